// NumPy's .npy, versions 1 to 3: a magic string, a version, the header's length, a Python
// dictionary such as {'descr': '<f4', 'fortran_order': False, 'shape': (3, 2), }, then the array.

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/binary/array_reader.h"
#include "client/formats/formats.h"

namespace svgdb::client {
namespace {

constexpr std::string_view kMagic = "\x93NUMPY";
constexpr size_t kMaxNpyHeaderBytes = 1U << 20U;

absl::StatusOr<std::string> ReadDictionary(InputFile& file) {
  SVGDB_TRY_ASSIGN(const std::string start, file.ReadHeader(kMagic.size() + 2));
  const int version = static_cast<uint8_t>(start[kMagic.size()]);
  if (version < 1 || version > 3) {
    return file.Error(absl::StrFormat("this is .npy version %d; 1 to 3 are read", version));
  }
  SVGDB_TRY_ASSIGN(const std::string length_bytes, file.ReadHeader(version == 1 ? 2 : 4));
  size_t length = 0;
  for (size_t i = 0; i < length_bytes.size(); ++i) {
    length |= size_t{static_cast<uint8_t>(length_bytes[i])} << (8 * i);
  }
  if (length > kMaxNpyHeaderBytes) {
    return file.Error(absl::StrFormat("the header claims to be %d bytes long; at most %d are read",
                                      length, kMaxNpyHeaderBytes));
  }
  return file.ReadHeader(length);
}

// Returns the dictionary from the value of `key` on, or nothing if the key is absent.
absl::string_view FromValueOf(absl::string_view dictionary, absl::string_view key) {
  for (const char* quote : {"'", "\""}) {
    const size_t at = dictionary.find(absl::StrCat(quote, key, quote));
    if (at == absl::string_view::npos) continue;
    absl::string_view rest = absl::StripAsciiWhitespace(dictionary.substr(at + key.size() + 2));
    if (absl::ConsumePrefix(&rest, ":")) return absl::StripAsciiWhitespace(rest);
  }
  return {};
}

// Returns what lies between `open`, with which `text` must start, and the next `close`.
std::optional<absl::string_view> Enclosed(absl::string_view text, char open, char close) {
  if (text.empty() || text[0] != open) return std::nullopt;
  const size_t end = text.find(close, 1);
  if (end == absl::string_view::npos) return std::nullopt;
  return text.substr(1, end - 1);
}

std::optional<std::vector<uint64_t>> ParseShape(absl::string_view text) {
  const std::optional<absl::string_view> tuple = Enclosed(text, '(', ')');
  if (!tuple) return std::nullopt;
  std::vector<uint64_t> shape;
  for (const absl::string_view size : absl::StrSplit(*tuple, ',', absl::SkipWhitespace())) {
    // Python 2 wrote long integers as 3L.
    if (!absl::SimpleAtoi(absl::StripSuffix(size, "L"), &shape.emplace_back())) return std::nullopt;
  }
  return shape;
}

// Parses a type such as "<f4".
std::optional<ElementType> ParseType(absl::string_view text) {
  ElementType type{ElementType::kFloat, 0, std::endian::native};
  if (absl::ConsumePrefix(&text, "<")) {
    type.order = std::endian::little;
  } else if (absl::ConsumePrefix(&text, ">")) {
    type.order = std::endian::big;
  } else if (!absl::ConsumePrefix(&text, "|")) {
    absl::ConsumePrefix(&text, "=");
  }
  if (text == "b1") text = "u1";
  if (absl::ConsumePrefix(&text, "i")) {
    type.kind = ElementType::kSigned;
  } else if (absl::ConsumePrefix(&text, "u")) {
    type.kind = ElementType::kUnsigned;
  } else if (!absl::ConsumePrefix(&text, "f")) {
    return std::nullopt;
  }
  if (!absl::SimpleAtoi(text, &type.bytes) || !type.IsSupported()) return std::nullopt;
  return type;
}

absl::StatusOr<ArrayLayout> ParseLayout(const InputFile& file, const std::string& dictionary) {
  const auto damaged = [&](const char* key) {
    return file.Error(
        absl::StrFormat("the header is damaged: no valid '%s' in %s", key, Excerpt(dictionary)));
  };
  const auto not_numbers = [&](const std::string& what) {
    return file.Error(absl::StrCat("the array holds ", what,
                                   ", not real numbers; save a 2-D array of floats or integers"));
  };

  const absl::string_view descr = FromValueOf(dictionary, "descr");
  if (absl::StartsWith(descr, "[")) return not_numbers("records");
  std::optional<absl::string_view> type_name = Enclosed(descr, '\'', '\'');
  if (!type_name) type_name = Enclosed(descr, '"', '"');
  if (!type_name) return damaged("descr");
  if (*type_name == "|O") return not_numbers("Python objects");
  const std::optional<ElementType> type = ParseType(*type_name);
  if (!type) return not_numbers("values of type " + Excerpt(std::string(*type_name)));

  const absl::string_view order = FromValueOf(dictionary, "fortran_order");
  const bool fortran_order = absl::StartsWith(order, "True");
  if (!fortran_order && !absl::StartsWith(order, "False")) return damaged("fortran_order");

  const auto shape = ParseShape(FromValueOf(dictionary, "shape"));
  if (!shape) return damaged("shape");
  if (shape->empty() || shape->size() > 2) {
    return file.Error(
        absl::StrFormat("the array has shape (%s); reshape it to (vectors, dimension)",
                        Shorten(absl::StrJoin(*shape, ", "), 60)));
  }
  return ArrayLayout{.type = *type,
                     .rows = shape->size() == 1 ? 1 : shape->front(),
                     .dimension = shape->back(),
                     .column_major = fortran_order};
}

}  // namespace

bool IsNpy(std::string_view start) { return start.starts_with(kMagic); }

absl::StatusOr<std::unique_ptr<VectorReader>> OpenNpy(InputFile file) {
  SVGDB_TRY_ASSIGN(const std::string dictionary, ReadDictionary(file));
  SVGDB_TRY_ASSIGN(const ArrayLayout layout, ParseLayout(file, dictionary));
  return OpenArray(std::move(file), layout);
}

}  // namespace svgdb::client
