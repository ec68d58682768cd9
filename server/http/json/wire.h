// Writes and reads serialised messages field by field, without making objects of them.
#pragma once

#include <google/protobuf/io/coded_stream.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/container/inlined_vector.h"
#include "core/base/bytes.h"
#include "core/base/status_macros.h"
#include "server/api/messages/wire_format.h"

namespace svgdb::http {

class WireWriter {
 public:
  std::string& bytes() { return bytes_; }

  void AddVarint(int number, uint64_t value) {
    AddTag(number, kVarint);
    AppendVarint(bytes_, value);
  }

  template <typename T>
  void AddFixed(int number, T value) {
    AddTag(number, sizeof(T) == sizeof(uint32_t) ? kFixed32 : kFixed64);
    AppendLittleEndian(bytes_, value);
  }

  void AddBytes(int number, std::string_view value) {
    AddTag(number, kDelimited);
    AppendVarint(bytes_, value.size());
    bytes_ += value;
  }

  // The field holds what `fill` writes. Returns the status that `fill` returns.
  absl::Status AddNested(int number, const auto& fill) {
    AddTag(number, kDelimited);
    const size_t start = bytes_.size();
    SVGDB_RETURN_IF_ERROR(fill());
    InsertVarint(bytes_, start, bytes_.size() - start);
    return absl::OkStatus();
  }

 private:
  void AddTag(int number, WireType type) { AppendVarint(bytes_, number << 3 | type); }

  std::string bytes_;
};

struct WireField {
  int number = 0;
  // The value of a varint, or the bits of a fixed-width number.
  uint64_t bits = 0;
  std::string_view bytes{};
};

using WireFields = absl::InlinedVector<WireField, 8>;

// Returns the fields in their order. The message must be well formed.
inline WireFields SplitMessage(std::string_view message) {
  google::protobuf::io::CodedInputStream input(reinterpret_cast<const uint8_t*>(message.data()),
                                               static_cast<int>(message.size()));
  WireFields fields;
  for (WireTag tag = ReadWireTag(input); tag.field_number != 0; tag = ReadWireTag(input)) {
    WireField& field = fields.emplace_back(WireField{tag.field_number});
    if (tag.wire_type == kFixed32) {
      uint32_t bits = 0;
      input.ReadLittleEndian32(&bits);
      field.bits = bits;
    } else if (tag.wire_type == kFixed64) {
      input.ReadLittleEndian64(&field.bits);
    } else if (input.ReadVarint64(&field.bits) && tag.wire_type == kDelimited) {
      field.bytes = message.substr(input.CurrentPosition(), field.bits);
      input.Skip(static_cast<int>(field.bits));
    }
  }
  return fields;
}

// Returns the field with this number, or one whose value is 0 or empty.
inline WireField FindField(const WireFields& fields, int number) {
  for (const WireField& field : fields) {
    if (field.number == number) return field;
  }
  return {};
}

}  // namespace svgdb::http
