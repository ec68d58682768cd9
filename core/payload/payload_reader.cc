// Implements the functions of payload.h that read an encoded payload. The JSON library can read
// MessagePack too, but it copies strings a byte at a time, which takes longer than indexing them.
#include <bit>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <optional>

#include "core/payload/payload.h"

namespace svgdb {
namespace {

struct ScalarVisitor {
  absl::FunctionRef<void(std::string_view)> text;
  absl::FunctionRef<void(const Json&)> other;
};

// Steps through a valid payload. The specification of MessagePack gives each type's first byte.
class PayloadReader {
 public:
  explicit PayloadReader(std::string_view encoded) : rest_(encoded) {}

  Json ReadValue() {
    const Header header = ReadHeader();
    if (header.type == Type::kString) return std::string(Take(header.size));
    if (header.type == Type::kScalar) return ScalarOf(header, ReadNumber(header.size));
    Json value = header.type == Type::kList ? Json::array() : Json::object();
    for (size_t i = 0; i < header.size; ++i) {
      Json& part =
          header.type == Type::kList ? value.emplace_back() : value[std::string(ReadKey())];
      part = ReadValue();
    }
    return value;
  }

  // Reads one value. `wanted` is the rest of the path: empty if the value is at the path, a dot and
  // more if it is on the way there, and nothing if it is elsewhere.
  void FindScalars(std::optional<std::string_view> wanted, const ScalarVisitor& visit,
                   bool is_root = false) {
    const Header header = ReadHeader();
    if (header.type == Type::kList) {
      for (size_t i = 0; i < header.size; ++i) FindScalars(wanted, visit);
    } else if (header.type == Type::kObject) {
      if (!is_root) wanted = After(wanted, ".");
      for (size_t i = 0; i < header.size; ++i) FindScalars(After(wanted, ReadKey()), visit);
    } else if (!wanted.has_value() || !wanted->empty()) {
      Take(header.size);
    } else if (header.type == Type::kString) {
      visit.text(Take(header.size));
    } else {
      visit.other(ScalarOf(header, ReadNumber(header.size)));
    }
  }

 private:
  enum class Type { kString, kList, kObject, kScalar };

  struct Header {
    Type type;
    // The number of elements or members that follow, or else of bytes.
    size_t size;
    uint8_t first_byte = 0;
  };

  static std::optional<std::string_view> After(std::optional<std::string_view> path,
                                               std::string_view start) {
    if (!path.has_value() || !path->starts_with(start)) return std::nullopt;
    return path->substr(start.size());
  }

  static Json ScalarOf(const Header& header, uint64_t bits) {
    const uint8_t first = header.first_byte;
    if (first < 0x80) return uint64_t{first};
    if (first >= 0xE0) return int64_t{first} - 0x100;
    if (first == 0xC0) return nullptr;
    if (first < 0xCA) return first == 0xC3;
    if (first == 0xCA) return std::bit_cast<float>(static_cast<uint32_t>(bits));
    if (first == 0xCB) return std::bit_cast<double>(bits);
    if (first < 0xD0) return bits;
    const size_t unused = 64 - 8 * header.size;
    return static_cast<int64_t>(bits << unused) >> unused;
  }

  std::string_view Take(size_t size) {
    const std::string_view bytes = rest_.substr(0, size);
    rest_.remove_prefix(bytes.size());
    return bytes;
  }

  std::string_view ReadKey() { return Take(ReadHeader().size); }

  uint64_t ReadNumber(size_t bytes) {
    uint64_t number = 0;
    for (const char byte : Take(bytes)) number = number << 8 | static_cast<uint8_t>(byte);
    return number;
  }

  Header ReadHeader() {
    const auto first = static_cast<uint8_t>(ReadNumber(1));
    if (first < 0x80 || first >= 0xE0) return {Type::kScalar, 0, first};
    if (first < 0x90) return {Type::kObject, first - 0x80U};
    if (first < 0xA0) return {Type::kList, first - 0x90U};
    if (first < 0xC0) return {Type::kString, first - 0xA0U};
    if (first >= 0xDE) return {Type::kObject, ReadNumber(2 << (first - 0xDE))};
    if (first >= 0xDC) return {Type::kList, ReadNumber(2 << (first - 0xDC))};
    if (first >= 0xD9) return {Type::kString, ReadNumber(1 << (first - 0xD9))};
    // What is left is null, booleans, and numbers of 1, 2, 4 or 8 bytes.
    return {Type::kScalar, first < 0xCA ? 0 : size_t{1} << first % 4, first};
  }

  std::string_view rest_;
};

}  // namespace

Json DecodePayload(std::string_view encoded) {
  return encoded.empty() ? Json::object() : PayloadReader(encoded).ReadValue();
}

void ForEachScalarAt(std::string_view encoded, std::string_view path,
                     absl::FunctionRef<void(std::string_view)> visit_string,
                     absl::FunctionRef<void(const Json&)> visit_other) {
  if (encoded.empty()) return;
  PayloadReader(encoded).FindScalars(path, {visit_string, visit_other}, /*is_root=*/true);
}

void ForEachStringAt(std::string_view encoded, std::string_view path,
                     absl::FunctionRef<void(std::string_view)> visit) {
  ForEachScalarAt(encoded, path, visit, [](const Json&) {});
}

}  // namespace svgdb
