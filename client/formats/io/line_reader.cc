#include "client/formats/io/line_reader.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"

namespace svgdb::client {
namespace {

constexpr size_t kChunkBytes = 64U << 10U;
constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

size_t FirstNonAscii(std::string_view text) {
  return std::ranges::find_if_not(text, absl::ascii_isascii) - text.begin();
}

// Shows the text around the first byte that is not UTF-8, or else the first that is not ASCII.
std::string Surroundings(std::string_view line) {
  const size_t at = IsUtf8(line) ? FirstNonAscii(line) : Utf8PrefixBytes(line);
  return Excerpt(Shorten(Trim(line.substr(at - std::min<size_t>(at, 10))), 30));
}

}  // namespace

absl::StatusOr<LineReader> LineReader::Open(InputFile file, std::string_view start,
                                            const std::optional<std::string>& encoding) {
  LineReader reader(std::move(file));
  if (encoding && !Utf8Converter::From(*encoding)) {
    return absl::InvalidArgumentError(absl::StrCat("--encoding is ", Excerpt(*encoding),
                                                   " but must be one that `iconv --list` shows"));
  }
  reader.encoding_ = MarkedEncoding(start).value_or(encoding.value_or(""));
  reader.converter_ = Utf8Converter::From(reader.encoding_);
  if (!reader.converter_ && !reader.encoding_.empty()) {
    return reader.Error(absl::StrCat("this system's iconv cannot read ", reader.encoding_));
  }
  return reader;
}

absl::StatusOr<std::string_view> LineReader::Take(bool whole_line) {
  SVGDB_TRY(status_);
  const bool at_start = line_ == 0;
  absl::StatusOr<std::string_view> line = NextInBuffer(whole_line);
  if (line.ok() && !line->empty()) {
    if (!inside_line_) ++line_;
    inside_line_ = !whole_line && line->back() != '\n' && line->back() != '\r';
    line = Decode(*line);
  }
  status_ = line.status();
  if (line.ok() && at_start && line->starts_with(kByteOrderMark)) {
    line->remove_prefix(kByteOrderMark.size());
  }
  return line;
}

absl::StatusOr<std::string> LineReader::PeekNonBlank() {
  if (!keeps_all_ && position_ > kChunkBytes) buffer_.erase(0, std::exchange(position_, 0));
  const bool kept_all = std::exchange(keeps_all_, true);
  const size_t position = position_;
  const uint64_t line = line_;
  std::string_view next;
  do {
    SVGDB_TRY_ASSIGN(next, Next());
  } while (!next.empty() && Trim(next).empty() && position_ - position < kMaxRowBytes);
  keeps_all_ = kept_all;
  position_ = position;
  line_ = line;
  return std::string(next);
}

absl::StatusOr<std::string_view> LineReader::NextInBuffer(bool whole_line) {
  for (size_t length = 0;;) {
    const std::string_view rest = std::string_view(buffer_).substr(position_);
    while (length < rest.size() && rest[length] != '\n' && rest[length] != '\r') ++length;
    if (length > kMaxRowBytes) {
      return Error(line_ + 1, absl::StrCat("the line is longer than ", kMaxRowBytes >> 20U,
                                           " MiB; a file must have a line for each point"));
    }
    // A carriage return ends a line only once the next byte is known, which may be a line feed.
    const bool whole = length + 1 < rest.size() || rest.substr(length) == "\n";
    if (whole || (ended_ && !unconvertible_)) {
      const std::string_view line =
          rest.substr(0, length + (rest.substr(length, 2) == "\r\n" ? 2 : 1));
      position_ += line.size();
      return line;
    }
    if (!whole_line && length >= kChunkBytes) {
      // A piece ends in an ASCII byte, so that no character is cut in two.
      size_t end = length;
      while (end > 0 && !absl::ascii_isascii(rest[end - 1])) --end;
      position_ += end;
      if (end > 0) return rest.substr(0, end);
    }
    SVGDB_TRY(Fill());
  }
}

absl::Status LineReader::Fill() {
  if (unconvertible_) {
    return Error(line_ + 1, absl::StrCat("the text is not valid ", encoding_,
                                         "; the file is damaged, or has another encoding"));
  }
  if (!keeps_all_) buffer_.erase(0, std::exchange(position_, 0));
  std::string& bytes = converter_ ? unconverted_ : buffer_;
  const size_t held = bytes.size();
  bytes.resize(held + kChunkBytes);
  SVGDB_TRY_ASSIGN(const size_t got, file_.Read({&bytes[held], kChunkBytes}));
  bytes.resize(held + got);
  ended_ = got == 0;
  if (converter_) {
    unconvertible_ = !converter_->Convert(bytes, buffer_) || (ended_ && !bytes.empty());
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string_view> LineReader::Decode(std::string_view line) {
  if (converter_ || FirstNonAscii(line) == line.size()) return line;
  const bool utf8 = IsUtf8(line);
  if (const uint64_t other = utf8 ? first_1252_line_ : first_utf8_line_; other != 0) {
    return Error(line_, absl::StrCat("the text ", Surroundings(line), utf8 ? " is" : " is not",
                                     " UTF-8 but line ", other, utf8 ? " is not" : " is",
                                     "; save the file in one encoding, or give --encoding"));
  }
  if (utf8) {
    if (first_utf8_line_ == 0) first_utf8_line_ = line_;
    return line;
  }
  if (!windows_1252_) windows_1252_ = Utf8Converter::From("WINDOWS-1252");
  std::string bytes(line);
  decoded_.clear();
  if (!windows_1252_ || HasMultibyteCharacter(line) || !LooksLikeWindows1252(line) ||
      !windows_1252_->Convert(bytes, decoded_)) {
    return Error(line_, absl::StrCat("the text ", Surroundings(line),
                                     " is not UTF-8; give the file's encoding, such as --encoding "
                                     "windows-1252, windows-1251, gbk or cp932"));
  }
  if (first_1252_line_ == 0) {
    first_1252_line_ = line_;
    notes_.push_back(absl::StrCat("the file is not UTF-8 and was read as Windows-1252, so line ",
                                  line_, " has ", Surroundings(decoded_),
                                  "; if that is wrong, import it again with --encoding"));
  }
  return decoded_;
}

void LineReader::Rewind() {
  position_ = 0;
  line_ = 0;
  inside_line_ = false;
}

std::optional<double> LineReader::Progress() const { return file_.Progress(); }

absl::Status LineReader::Error(uint64_t line, const std::string& cause) const {
  return file_.Error(absl::StrCat("line ", line, ": ", cause));
}

}  // namespace svgdb::client
