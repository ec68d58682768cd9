#include "client/formats/word_vectors.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/binary/element_type.h"
#include "client/formats/formats.h"
#include "client/formats/io/encoding.h"
#include "client/formats/text_rows.h"

namespace svgdb::client {
namespace {

constexpr size_t kWordSampleLines = 100;
constexpr size_t kWordSampleBytes = 1U << 20U;
// In a damaged binary file, the space that ends a word may never come.
constexpr size_t kMaxWordBytes = 4096;

struct WordCounts {
  uint64_t words = 0;
  size_t dimension = 0;
};

// Reads word2vec's first line.
std::optional<WordCounts> ParseWordCounts(std::string_view line) {
  line = Trim(line);
  const size_t space = line.find(' ');
  WordCounts counts;
  if (space == kNotFound || !absl::SimpleAtoi(std::string(line.substr(0, space)), &counts.words) ||
      !absl::SimpleAtoi(std::string(line.substr(space)), &counts.dimension) ||
      counts.dimension < 1 || counts.dimension > kMaxFileDimension) {
    return std::nullopt;
  }
  return counts;
}

// Whether the text is a number. Unlike ParseFloat(), this rejects the words "nan" and "infinity".
bool IsNumeral(std::string_view text) {
  return std::ranges::any_of(text, absl::ascii_isdigit) && ParseFloat(text).has_value();
}

// Reads up to `most` numbers from the end of the line, and returns the word before them. The word
// may hold spaces, and may itself be a number.
std::string_view SplitWordLine(std::string_view line, size_t most, std::vector<float>& values) {
  while (!line.empty() && absl::ascii_isspace(line.back())) line.remove_suffix(1);
  for (values.clear(); values.size() < most;) {
    size_t end = line.size();
    while (end > 0 && (line[end - 1] == ' ' || line[end - 1] == '\t')) --end;
    size_t start = end;
    while (start > 0 && line[start - 1] != ' ' && line[start - 1] != '\t') --start;
    const std::optional<float> value = ParseFloat(line.substr(start, end - start));
    if (start <= 1 || !value) break;
    values.push_back(*value);
    line = line.substr(0, start - 1);
  }
  std::ranges::reverse(values);
  // Some vocabularies have white space as a word.
  return Trim(line).empty() ? line : Trim(line);
}

// What the first lines of a text file show.
struct WordLayout {
  std::optional<WordCounts> counts;
  size_t dimension = 0;
  bool is_evident = false;
};

WordLayout FindWordLayout(LineReader& lines) {
  lines.Rewind();
  std::vector<std::string> sample;
  while (sample.size() < kWordSampleLines &&
         (sample.size() < 2 || lines.kept_bytes() < kWordSampleBytes)) {
    // A broken line only ends the sample. It is reported when the import reaches it.
    const std::string_view line = lines.Next().value_or("");
    if (line.empty()) break;
    if (!Trim(line).empty()) sample.emplace_back(line);
  }
  lines.Rewind();
  WordLayout layout;
  if (sample.empty()) return layout;

  std::vector<size_t> lengths;
  std::vector<float> values;
  bool has_words = false;
  for (const std::string& line : sample) {
    const std::string_view word = SplitWordLine(line, kMaxFileDimension + 1, values);
    has_words |= !values.empty() && !IsNumeral(word);
    lengths.push_back(values.size());
  }
  layout.counts = ParseWordCounts(sample[0]);
  // A word such as "route 66" seems to add a value, so the commonest length is the dimension.
  const auto frequency = [&](size_t length) { return std::ranges::count(lengths, length); };
  layout.dimension =
      layout.counts ? layout.counts->dimension : *std::ranges::max_element(lengths, {}, frequency);

  // Tabs suggest a table, and so does a header that numbers its columns from 0.
  const bool is_table = sample[0].find('\t') != kNotFound || sample[0].find(" 0 1 ") != kNotFound;
  const bool fits = layout.counts ? lengths.size() > 1 && lengths[1] > 0
                                  : layout.dimension > 0 && lengths[0] > 0 && !is_table;
  // In embeddings of a graph's nodes the words are numbers, but rows are wider than the first line.
  layout.is_evident = fits && (has_words || (layout.counts && lengths[1] > 1));
  return layout;
}

void PutWord(std::string word, const ReadOptions& options, Row& row) {
  if (!options.no_id_column) {
    row.id = std::move(word);
  } else if (!options.no_payload) {
    row.payload = {{"word", JsonString(word)}};
  }
}

class TextWordReader final : public TextRows {
 public:
  TextWordReader(LineReader lines, ReadOptions options)
      : TextRows(std::move(lines)),
        options_(std::move(options)),
        layout_(FindWordLayout(lines_)),
        before_counts_(layout_.counts.has_value()) {}

  std::vector<std::string> Notes() const override {
    std::vector<std::string> notes = TextRows::Notes();
    if (!spaced_word_.empty()) notes.push_back("some words hold spaces, such as " + spaced_word_);
    if (ended_ && layout_.counts && layout_.counts->words != words_) {
      notes.push_back(absl::StrCat("the first line counts ", layout_.counts->words,
                                   " words but the file has ", words_,
                                   words_ < layout_.counts->words ? "; it may be cut short" : ""));
    }
    return notes;
  }

 private:
  absl::StatusOr<bool> Read(Row& row) override {
    std::string_view line;
    do {
      SVGDB_TRY_ASSIGN(line, lines_.Next());
      ended_ = line.empty();
      if (ended_) return false;
    } while (Trim(line).empty() || std::exchange(before_counts_, false));
    row.line = lines_.line();
    const std::string_view word = SplitWordLine(line, layout_.dimension, row.vector);
    // "route 66" is a word, but in "cat 0.5" a value is left over.
    const size_t space = Trim(word).find_last_of(" \t");
    const std::string_view last = space == kNotFound ? "" : word.substr(space + 1);
    const bool left_over = IsNumeral(last) && (!std::ranges::all_of(last, absl::ascii_isdigit) ||
                                               line.substr(word.size()).find('.') == kNotFound);
    if (left_over || row.vector.empty() || row.vector.size() < layout_.dimension) {
      SplitWordLine(line, kMaxFileDimension + 1, row.vector);
      return Error(row, absl::StrCat("a word and ", std::max<size_t>(layout_.dimension, 1),
                                     " numbers were expected, but ", Excerpt(Trim(line)),
                                     " ends in ", row.vector.size()));
    }
    if (space != kNotFound && spaced_word_.empty()) {
      spaced_word_ = absl::StrCat(Excerpt(word), " on line ", row.line);
    }
    PutWord(std::string(word), options_, row);
    ++words_;
    return true;
  }

  const ReadOptions options_;
  const WordLayout layout_;
  bool before_counts_;
  bool ended_ = false;
  uint64_t words_ = 0;
  std::string spaced_word_;  // The first word that holds a space, and its line.
};

class BinaryWordReader final : public VectorReader {
 public:
  BinaryWordReader(InputFile file, ReadOptions options)
      : file_(std::move(file)), options_(std::move(options)) {}

  absl::Status Start() {
    if (options_.encoding) converter_ = Utf8Converter::From(*options_.encoding);
    if (options_.encoding && !converter_) {
      return file_.Error(absl::StrCat("--encoding is ", Excerpt(*options_.encoding),
                                      " but must be one that `iconv --list` shows"));
    }
    SVGDB_TRY_ASSIGN(const std::string line, ReadUpTo('\n'));
    const std::optional<WordCounts> counts = ParseWordCounts(line);
    if (!counts) return file_.Error("the first line must give the words and the dimension");
    counts_ = *counts;
    row_.vector.resize(counts_.dimension);
    bytes_.resize(counts_.dimension * sizeof(float));
    return absl::OkStatus();
  }

  size_t dimension() const override { return counts_.dimension; }
  std::optional<double> Progress() const override { return file_.Progress(); }

  absl::StatusOr<const Row*> Next() override {
    SVGDB_TRY_ASSIGN(std::string word, ReadUpTo(' '));
    if (rows_ == counts_.words) {
      if (word.empty()) return nullptr;
      return file_.Error(
          absl::StrCat("the file goes on after the ", rows_, " words that its first line counts"));
    }
    SVGDB_TRY_ASSIGN(const size_t got, file_.Read(bytes_, rows_));
    if (got < bytes_.size()) return file_.Error("the file is cut short inside this row", rows_);
    std::string rest = word;
    std::string text = converter_ ? "" : word;
    if ((converter_ && (!converter_->Convert(rest, text) || !rest.empty())) || !IsUtf8(text)) {
      return file_.Error(
          absl::StrCat("the word ", Excerpt(word), " is not ", options_.encoding.value_or("UTF-8"),
                       "; the file is damaged, or needs another --encoding"),
          rows_);
    }
    ElementType{ElementType::kFloat, sizeof(float)}.Decode(bytes_.data(), row_.vector);
    PutWord(std::move(text), options_, row_);
    ++rows_;
    return &row_;
  }

 private:
  // Reads up to `end` or the end of the file, skipping the line end that word2vec puts after a
  // vector.
  absl::StatusOr<std::string> ReadUpTo(char end) {
    for (std::string text; text.size() <= kMaxWordBytes;) {
      char c = 0;
      SVGDB_TRY_ASSIGN(const size_t got, file_.Read({&c, 1}, rows_));
      if (got == 0 || c == end) return text;
      if (c != '\n' || !text.empty()) text += c;
    }
    return file_.Error(absl::StrCat("a word has over ", kMaxWordBytes, " bytes"), rows_);
  }

  InputFile file_;
  const ReadOptions options_;
  std::optional<Utf8Converter> converter_;
  WordCounts counts_;
  uint64_t rows_ = 0;  // Read so far.
  std::string bytes_;
  Row row_;
};

}  // namespace

absl::StatusOr<Word2VecForm> PeekWord2VecForm(InputFile& file) {
  SVGDB_TRY_ASSIGN(const std::string start, file.Peek(kWordSampleBytes));
  std::string_view rest = start;
  const size_t line_end = rest.find('\n');
  const std::optional<WordCounts> counts = ParseWordCounts(rest.substr(0, line_end));
  if (line_end == kNotFound || !counts) return Word2VecForm::kNone;
  rest.remove_prefix(line_end + 1);
  std::vector<float> values;
  SplitWordLine(rest.substr(0, rest.find('\n')), counts->dimension, values);
  if (values.size() == counts->dimension) return Word2VecForm::kText;
  // A text file with a broken first row is still text, and its error should name the line.
  const std::string_view first_vector =
      rest.substr(rest.find(' ') + 1, counts->dimension * sizeof(float));
  const auto is_text = [](char c) { return absl::ascii_isprint(c) || absl::ascii_isspace(c); };
  return std::ranges::all_of(first_vector, is_text) ? Word2VecForm::kText : Word2VecForm::kBinary;
}

bool LooksLikeWordVectors(LineReader& lines) { return FindWordLayout(lines).is_evident; }

absl::StatusOr<std::unique_ptr<VectorReader>> OpenTextWordVectors(LineReader lines,
                                                                  const ReadOptions& options) {
  auto reader = std::make_unique<TextWordReader>(std::move(lines), options);
  SVGDB_TRY(reader->ReadFirstRow());
  return reader;
}

absl::StatusOr<std::unique_ptr<VectorReader>> OpenBinaryWordVectors(InputFile file,
                                                                    const ReadOptions& options) {
  auto reader = std::make_unique<BinaryWordReader>(std::move(file), options);
  SVGDB_TRY(reader->Start());
  return reader;
}

}  // namespace svgdb::client
