#include "client/formats/binary/element_type.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

namespace svgdb::client {
namespace {

// IEEE 754 binary16.
struct Half {
  uint16_t bits;

  explicit operator float() const {
    const uint32_t exponent = uint32_t{bits} >> 10U & 0x1FU;
    const uint32_t fraction = bits & 0x3FFU;
    float magnitude = fraction * 0x1p-24F;
    if (exponent == 0x1F) {
      magnitude = fraction == 0 ? std::numeric_limits<float>::infinity() : std::nanf("");
    } else if (exponent > 0) {
      magnitude = std::bit_cast<float>((exponent + 127 - 15) << 23U | fraction << 13U);
    }
    return (bits & 0x8000U) != 0 ? -magnitude : magnitude;
  }
};

template <typename T>
void DecodeAs(const char* in, std::endian order, std::span<float> out) {
  for (float& value : out) {
    T element;
    if (order == std::endian::native) {
      std::memcpy(&element, in, sizeof(T));
    } else {
      std::array<char, sizeof(T)> reversed;
      std::reverse_copy(in, in + sizeof(T), reversed.begin());
      std::memcpy(&element, reversed.data(), sizeof(T));
    }
    value = static_cast<float>(element);
    in += sizeof(T);
  }
}

struct Decoder {
  ElementType::Kind kind;
  size_t bytes;
  void (*decode)(const char*, std::endian, std::span<float>);
};

template <typename T>
constexpr Decoder For(ElementType::Kind kind) {
  return {kind, sizeof(T), DecodeAs<T>};
}

constexpr Decoder kDecoders[] = {
    For<float>(ElementType::kFloat),       For<double>(ElementType::kFloat),
    For<Half>(ElementType::kFloat),        For<long double>(ElementType::kFloat),
    For<uint8_t>(ElementType::kUnsigned),  For<uint16_t>(ElementType::kUnsigned),
    For<uint32_t>(ElementType::kUnsigned), For<uint64_t>(ElementType::kUnsigned),
    For<int8_t>(ElementType::kSigned),     For<int16_t>(ElementType::kSigned),
    For<int32_t>(ElementType::kSigned),    For<int64_t>(ElementType::kSigned),
};

const Decoder* FindDecoder(const ElementType& type) {
  for (const Decoder& decoder : kDecoders) {
    if (decoder.kind == type.kind && decoder.bytes == type.bytes) return &decoder;
  }
  return nullptr;
}

}  // namespace

bool ElementType::IsSupported() const { return FindDecoder(*this) != nullptr; }

void ElementType::Decode(const char* in, std::span<float> out) const {
  FindDecoder(*this)->decode(in, order, out);
}

}  // namespace svgdb::client
