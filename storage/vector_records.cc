#include "storage/vector_records.h"

#include "core/base/bytes.h"
#include "core/distance/bits.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// How the values are written. The numbers are part of the stored format.
enum class Encoding : uint8_t { kFloat32 = 0, kFloat16 = 1, kBits = 2 };

// The vectors of every field but the default one start with this.
struct VectorHeader {
  VectorKind kind;
  Encoding encoding;
  uint16_t dimension;
};

Encoding EncodingOf(const FieldSpec& field) {
  if (field.space.metric == Metric::kHamming) return Encoding::kBits;
  return field.space.dtype == Dtype::kFloat16 ? Encoding::kFloat16 : Encoding::kFloat32;
}

uint64_t BodyBytes(Encoding encoding, uint64_t numbers) {
  if (encoding == Encoding::kBits) return (numbers + 31) / 32 * 4;
  return numbers * (encoding == Encoding::kFloat16 ? 2 : 4);
}

// A stored vector whose length fits its header.
struct ParsedVector {
  VectorHeader header;
  std::string_view body;
  size_t values;
};

std::optional<ParsedVector> ParseVector(FieldId id, std::string_view bytes) {
  VectorHeader header{VectorKind::kDense, Encoding::kFloat32, 0};
  if (id != kDefaultField) {
    if (!ConsumeLittleEndian(bytes, header) || header.encoding > Encoding::kBits)
      return std::nullopt;
  } else if (bytes.size() % sizeof(float) == 0) {
    header.dimension = static_cast<uint16_t>(bytes.size() / sizeof(float));
  } else {
    // Bits follow their dimension, which gives them a length that no float32 vector has.
    header.encoding = Encoding::kBits;
    ConsumeLittleEndian(bytes, header.dimension);
  }
  if (header.kind == VectorKind::kSparse) {
    if (header.encoding != Encoding::kFloat32 || header.dimension != 0 || bytes.size() % 8 != 0)
      return std::nullopt;
    return ParsedVector{header, bytes, bytes.size() / 8};
  }
  if (header.dimension == 0 || header.dimension > kMaxDimension) return std::nullopt;
  const size_t row_bytes = BodyBytes(header.encoding, header.dimension);
  const bool fits =
      header.kind == VectorKind::kMulti
          ? header.encoding != Encoding::kBits && !bytes.empty() && bytes.size() % row_bytes == 0
          : header.kind == VectorKind::kDense && bytes.size() == row_bytes;
  if (!fits) return std::nullopt;
  return ParsedVector{header, bytes, bytes.size() / row_bytes * header.dimension};
}

// The default field takes either of its forms, since a repair may have had to guess its metric.
std::optional<ParsedVector> ParseVector(const FieldSpec& field, std::string_view bytes) {
  const std::optional<ParsedVector> parsed = ParseVector(field.id, bytes);
  const bool fits = parsed.has_value() && parsed->header.kind == field.kind &&
                    parsed->header.dimension == field.space.dimension &&
                    (field.id == kDefaultField || parsed->header.encoding == EncodingOf(field));
  return fits ? parsed : std::nullopt;
}

}  // namespace

uint64_t StoredVectorBytes(const FieldSpec& field, uint64_t numbers) {
  const Encoding encoding = EncodingOf(field);
  const size_t default_header = encoding == Encoding::kBits ? sizeof(uint16_t) : 0;
  return (field.id == kDefaultField ? default_header : sizeof(VectorHeader)) +
         BodyBytes(encoding, numbers);
}

void AppendStoredVector(std::string& out, const FieldSpec& field, const VectorValue& value) {
  const VectorHeader header{field.kind, EncodingOf(field),
                            static_cast<uint16_t>(field.space.dimension)};
  if (field.id != kDefaultField) {
    AppendLittleEndian(out, header);
  } else if (header.encoding == Encoding::kBits) {
    AppendLittleEndian(out, header.dimension);
  }
  if (header.encoding == Encoding::kFloat32) {
    out.append(AsBytes(value.indices)).append(AsBytes(value.values));
    return;
  }
  const size_t start = out.size();
  out.resize(start + BodyBytes(header.encoding, value.values.size()));
  if (header.encoding == Encoding::kBits) return PackBits(value.values, &out[start]);
  BestKernels().narrow_to_halves(value.values.data(), value.values.size(), &out[start]);
}

std::optional<VectorValue> DecodeStoredVector(const FieldSpec& field, std::string_view bytes,
                                              VectorBuffer& buffer) {
  const std::optional<ParsedVector> parsed = ParseVector(field, bytes);
  if (!parsed.has_value()) return std::nullopt;
  auto [header, body, values] = *parsed;
  buffer.values.resize(values);
  buffer.indices.resize(field.kind == VectorKind::kSparse ? values : 0);
  body.remove_prefix(body.copy(reinterpret_cast<char*>(buffer.indices.data()),
                               buffer.indices.size() * sizeof(uint32_t)));
  if (header.encoding == Encoding::kBits) {
    UnpackBits(body.data(), buffer.values);
  } else if (header.encoding == Encoding::kFloat16) {
    BestKernels().widen_halves(body.data(), values, buffer.values.data());
  } else {
    body.copy(reinterpret_cast<char*>(buffer.values.data()), body.size());
  }
  const uint32_t columns = field.kind == VectorKind::kMulti ? header.dimension : 0;
  return VectorValue{buffer.values, field.kind, columns, buffer.indices};
}

std::optional<FieldSpec> FieldOfStoredVector(FieldId id, std::string_view bytes) {
  const std::optional<ParsedVector> parsed = ParseVector(id, bytes);
  if (!parsed.has_value()) return std::nullopt;
  const auto [kind, encoding, dimension] = parsed->header;
  VectorSpace space{dimension, kind == VectorKind::kDense ? Metric::kL2 : Metric::kDot};
  if (encoding == Encoding::kBits) space.metric = Metric::kHamming;
  if (encoding == Encoding::kFloat16) space.dtype = Dtype::kFloat16;
  return FieldSpec{"", space, kind, id};
}

bool IsStoredVectorOf(const FieldSpec& field, std::string_view bytes) {
  return ParseVector(field, bytes).has_value();
}

}  // namespace svgdb
