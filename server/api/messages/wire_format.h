// Steps through a serialised message without parsing it, and writes varints into one. "Encoding" in
// the guide of Protocol Buffers defines the format.
#pragma once

#include <google/protobuf/io/coded_stream.h>

#include <array>
#include <cstdint>
#include <string>

namespace svgdb {

// How a field's value is encoded. The other values are groups, which proto3 does not have, or are
// invalid.
enum WireType : uint32_t { kVarint = 0, kFixed64 = 1, kDelimited = 2, kFixed32 = 5 };

struct WireTag {
  // Is 0 if the input is malformed.
  int field_number;
  uint32_t wire_type;
};

inline WireTag ReadWireTag(google::protobuf::io::CodedInputStream& input) {
  const uint32_t tag = input.ReadTag();
  return {static_cast<int>(tag >> 3), tag & 7};
}

// Returns false if the value is cut short, or the wire type is none of the four.
inline bool SkipValue(google::protobuf::io::CodedInputStream& input, uint32_t wire_type) {
  uint64_t varint = 0;
  int size = 0;
  switch (wire_type) {
    case kVarint:
      return input.ReadVarint64(&varint);
    case kFixed64:
      return input.Skip(sizeof(uint64_t));
    case kDelimited:
      return input.ReadVarintSizeAsInt(&size) && input.Skip(size);
    case kFixed32:
      return input.Skip(sizeof(uint32_t));
    default:
      return false;
  }
}

inline void InsertVarint(std::string& bytes, size_t place, uint64_t value) {
  std::array<uint8_t, 10> buffer{};
  const uint8_t* const end =
      google::protobuf::io::CodedOutputStream::WriteVarint64ToArray(value, buffer.data());
  bytes.insert(place, reinterpret_cast<const char*>(buffer.data()), end - buffer.data());
}

inline void AppendVarint(std::string& bytes, uint64_t value) {
  InsertVarint(bytes, bytes.size(), value);
}

}  // namespace svgdb
