#include "server/api/reply_size.h"

#include <bit>
#include <span>

namespace svgdb::api {
namespace {

// Every field of a point has a number below 16, so its tag takes one byte.
constexpr size_t kTagBytes = 1;

size_t VarintBytes(uint64_t value) { return (std::bit_width(value | 1) + 6) / 7; }

// The size of a field that holds a string or a message of `content` bytes.
size_t DelimitedBytes(size_t content) { return kTagBytes + VarintBytes(content) + content; }

size_t WireBytesOfObject(const Json& object);

size_t WireBytesOfValue(const Json& value) {
  if (value.is_string()) return DelimitedBytes(value.get_ref<const std::string&>().size());
  if (value.is_object()) return DelimitedBytes(WireBytesOfObject(value));
  if (value.is_number_float()) return kTagBytes + sizeof(double);
  if (value.is_number()) return kTagBytes + VarintBytes(value.get<int64_t>());
  if (!value.is_array()) return kTagBytes + 1;  // A boolean or null.
  size_t bytes = 0;
  for (const Json& element : value) bytes += DelimitedBytes(WireBytesOfValue(element));
  return DelimitedBytes(bytes);
}

// A map is a list of messages, each with a key and a value.
size_t WireBytesOfObject(const Json& object) {
  size_t bytes = 0;
  for (const auto& [key, value] : object.get_ref<const Json::object_t&>())
    bytes += DelimitedBytes(DelimitedBytes(key.size()) + DelimitedBytes(WireBytesOfValue(value)));
  return bytes;
}

// A vector has the same size in its two forms, `values` and `packed`.
size_t WireBytesOfVector(const VectorValue& vector) {
  const size_t values = vector.values.empty() ? 0 : DelimitedBytes(vector.values.size_bytes());
  if (vector.kind == VectorKind::kMulti)
    return DelimitedBytes(kTagBytes + VarintBytes(vector.columns) + DelimitedBytes(values));
  return DelimitedBytes(vector.kind == VectorKind::kSparse ? 2 * values : values);
}

size_t MemoryBytesOfValue(const Json& value) {
  constexpr size_t kBytesPerString = 32;
  constexpr size_t kBytesPerContainer = 64;
  constexpr size_t kBytesPerElement = 40;
  constexpr size_t kBytesPerField = 80;
  if (value.is_string()) return kBytesPerString + value.get_ref<const std::string&>().size();
  if (value.is_primitive()) return 0;
  size_t bytes = kBytesPerContainer;
  for (auto part = value.begin(); part != value.end(); ++part) {
    bytes += value.is_object() ? kBytesPerField + part.key().size() : kBytesPerElement;
    bytes += MemoryBytesOfValue(*part);
  }
  return bytes;
}

}  // namespace

absl::Status ReplyTooLarge() {
  return absl::ResourceExhaustedError(
      "the reply would not fit the limit of 512 MiB; ask for fewer points at a time, or leave out "
      "vectors or payload fields");
}

size_t WireBytes(const Point& point) {
  const auto* text = std::get_if<std::string>(&point.id);
  size_t bytes =
      DelimitedBytes(text != nullptr ? DelimitedBytes(text->size())
                                     : kTagBytes + VarintBytes(std::get<uint64_t>(point.id)));
  if (!point.vector.empty()) bytes += WireBytesOfVector({point.vector});
  for (const auto& [name, vector] : point.vectors)
    bytes +=
        DelimitedBytes(DelimitedBytes(name.size()) + DelimitedBytes(WireBytesOfVector(vector)));
  if (!point.payload.is_null()) bytes += DelimitedBytes(WireBytesOfObject(point.payload));
  return bytes;
}

size_t MemoryBytes(const Point& point) {
  constexpr size_t kBytesPerPoint = 128;
  const auto* text = std::get_if<std::string>(&point.id);
  size_t named = 0;
  for (const auto& [name, vector] : point.vectors)
    named += kBytesPerPoint + name.size() + vector.bytes();
  return kBytesPerPoint + named + (text != nullptr ? text->size() : 0) +
         std::span(point.vector).size_bytes() + MemoryBytesOfValue(point.payload);
}

}  // namespace svgdb::api
