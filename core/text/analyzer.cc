#include "core/text/analyzer.h"

#include <libstemmer.h>
#include <xxhash.h>

#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <new>
#include <stdexcept>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "core/text/languages.h"
#include "core/text/words.h"

namespace svgdb {
namespace {

// Raise this with any change to the terms that a text gets, so that users are told of it.
constexpr int kRulesVersion = 1;
constexpr size_t kMaxStemmedBytes = 128;

// The version's checksum covers the stems of each root with each ending. They include words whose
// stems have differed between releases of Snowball.
constexpr char kProbeRoots[] =
    "add past univers later emerg organ geolog even gener nation inform schön häus groß kind bak "
    "œuvr jalou parl cant amig ţar știin красн ёлк ελλην كتاب लड़क kitap talo";
constexpr char kProbeEndings[] =
    "e s ed ing ist al ly ity ation ización acion ações mente ement euse aux ais er ern erin en "
    "et ung heit heid lijk ste ene erne ande ssa kban ları ului ilor imas kan ый ами ость ος ات ों";

TermKey KeyOfTerm(std::string_view term) { return XXH3_64bits(term.data(), term.size()); }

}  // namespace

const Analyzer* Analyzer::Of(std::string_view language) {
  struct Lazy {
    Language language;
    std::once_flag once{};
    std::unique_ptr<const Analyzer> analyzer{};
  };
  static std::deque<Lazy>& all = *[] {
    auto* made = new std::deque<Lazy>(1);
    for (const Language& each : Languages()) made->emplace_back().language = each;
    return made;
  }();
  for (Lazy& each : all) {
    if (each.language.name != language) continue;
    std::call_once(each.once, [&] {
      each.analyzer = std::make_unique<Analyzer>(language, each.language.stop_words);
    });
    return each.analyzer.get();
  }
  return nullptr;
}

uint64_t Analyzer::VersionOfAll() {
  std::string versions;
  for (const Language& language : Languages()) versions += Of(language.name)->version();
  return XXH3_64bits(versions.data(), versions.size());
}

Analyzer::Analyzer(std::string_view language, std::string_view stop_words) : language_(language) {
  std::vector<Word> words;
  SplitChunk(stop_words, words);
  for (const Word& word : words) stop_words_.insert(KeyOfTerm(FoldAccents(word.text)));

  version_ = absl::StrFormat("rules %d, ICU %s", kRulesVersion, IcuVersion());
  if (language_.empty()) return;
  std::string probe(stop_words);
  for (const absl::string_view root : absl::StrSplit(kProbeRoots, ' ')) {
    for (const absl::string_view ending : absl::StrSplit(kProbeEndings, ' '))
      absl::StrAppend(&probe, " ", root, ending);
  }
  std::vector<Token> tokens;
  Analyze(probe, tokens);
  uint64_t sum = 0;
  for (const Token& token : tokens) sum = XXH3_64bits_withSeed(&token.key, sizeof(token.key), sum);
  absl::StrAppendFormat(&version_, ", stems %08x", static_cast<uint32_t>(sum));
}

void Analyzer::Analyze(std::string_view text, std::vector<Token>& tokens) const {
  ForEachChunk(text, [&](std::string_view chunk) { AnalyzeChunk(chunk, tokens); });
}

void Analyzer::AnalyzeChunk(std::string_view chunk, std::vector<Token>& tokens) const {
  thread_local std::vector<Word> words;
  SplitChunk(chunk, words);
  std::string whole;
  uint32_t parts = 0;
  for (size_t i = 0; i < words.size(); ++i) {
    const Word& word = words[i];
    const std::string folded = FoldAccents(word.text);
    AppendWord(word.text, folded, tokens);
    if (!word.suffix.empty())
      tokens.push_back({KeyOfTerm(folded + word.suffix), Token::Kind::kCompound, 1});
    const bool goes_on = i + 1 < words.size() && !words[i + 1].joiner.empty();
    if (parts == 0 && !goes_on) continue;
    whole.append(word.joiner).append(folded);
    ++parts;
    if (goes_on) continue;
    tokens.push_back({KeyOfTerm(whole), Token::Kind::kCompound, parts});
    whole.clear();
    parts = 0;
  }
  // One huge chunk must not leave its memory with the thread.
  if (words.size() > 1024) words = std::vector<Word>();
}

void Analyzer::AppendWord(const std::string& word, const std::string& folded,
                          std::vector<Token>& tokens) const {
  const TermKey key = KeyOfTerm(folded);
  if (language_.empty() || word.size() > kMaxStemmedBytes)
    return tokens.push_back({key, Token::Kind::kWord});
  // The key is changed so that the stop word "be" is not the stem of "beings".
  if (stop_words_.contains(key)) return tokens.push_back({~key, Token::Kind::kStopWord});
  const TermKey stem = KeyOfTerm(FoldAccents(Stem(word)));
  tokens.push_back({stem, Token::Kind::kWord});
  if (folded == word) return;
  const TermKey variant = KeyOfTerm(FoldAccents(Stem(folded)));
  if (variant != stem) tokens.push_back({variant, Token::Kind::kVariant});
}

std::string_view Analyzer::Stem(std::string_view word) const {
  struct Delete {
    void operator()(sb_stemmer* stemmer) const { sb_stemmer_delete(stemmer); }
  };
  thread_local std::map<std::string, std::unique_ptr<sb_stemmer, Delete>> stemmers;
  auto& stemmer = stemmers[language_];
  if (stemmer == nullptr) stemmer.reset(sb_stemmer_new(language_.c_str(), "UTF_8"));
  if (stemmer == nullptr) throw std::runtime_error("libstemmer has no stemmer for " + language_);
  const sb_symbol* stem =
      sb_stemmer_stem(stemmer.get(), reinterpret_cast<const sb_symbol*>(word.data()), word.size());
  if (stem == nullptr) throw std::bad_alloc();
  const size_t size = sb_stemmer_length(stemmer.get());
  return size == 0 ? word : std::string_view(reinterpret_cast<const char*>(stem), size);
}

}  // namespace svgdb
