#include "storage/records.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "core/base/bytes.h"
#include "core/base/utf8.h"
#include "core/distance/bits.h"
#include "core/payload/payload.h"
#include "core/text/analyzer.h"

namespace svgdb {
namespace {

constexpr uint8_t kOnDiskFlag = 1;
constexpr uint8_t kHasTargetFlag = 2;
constexpr uint8_t kLearningOffFlag = 4;
constexpr uint8_t kHasTextFieldsFlag = 8;

void AppendTextFields(std::string& out, const TextFieldSpecs& fields) {
  AppendLittleEndian<uint8_t>(out, fields.size());
  for (const TextFieldSpec& field : fields) {
    for (const std::string* text : {&field.name, &field.language, &field.analyzer}) {
      AppendLittleEndian<uint16_t>(out, text->size());
      out += *text;
    }
  }
}

bool ConsumeTextFields(std::string_view& bytes, TextFieldSpecs& fields) {
  uint8_t count = 0;
  if (!ConsumeLittleEndian(bytes, count) || count > kMaxTextFields) return false;
  while (fields.size() < count) {
    TextFieldSpec field;
    for (std::string* text : {&field.name, &field.language, &field.analyzer}) {
      uint16_t size = 0;
      std::string_view taken;
      if (!ConsumeLittleEndian(bytes, size) || size > kMaxFieldBytes ||
          !ConsumeBytes(bytes, size, taken) || !IsUtf8(taken))
        return false;
      *text = taken;
    }
    if (field.name.empty() || FindTextField(fields, field.name) != nullptr ||
        Analyzer::Of(field.language) == nullptr)
      return false;
    fields.push_back(std::move(field));
  }
  return true;
}

}  // namespace

std::string EncodeCount(uint64_t count) {
  std::string value;
  AppendLittleEndian(value, count);
  return value;
}

absl::Status CheckStorable(const Schema& schema) {
  if (schema.fields.size() == 1 && schema.fields[kStoredField].name.empty())
    return absl::OkStatus();
  return absl::UnimplementedError(
      "a stored collection must have exactly one vector, without a name");
}

std::string EncodeSpec(const CollectionSpec& spec) {
  const VectorSpace& space = spec.stored_space();
  std::string value;
  AppendLittleEndian<uint32_t>(value, space.dimension);
  AppendLittleEndian(value, space.metric);
  AppendLittleEndian<uint8_t>(value, (space.on_disk ? kOnDiskFlag : 0) |
                                         (spec.target_recall > 0 ? kHasTargetFlag : 0) |
                                         (spec.learning ? 0 : kLearningOffFlag) |
                                         (spec.text_fields.empty() ? 0 : kHasTextFieldsFlag));
  if (spec.target_recall > 0) AppendLittleEndian(value, spec.target_recall);
  if (!spec.text_fields.empty()) AppendTextFields(value, spec.text_fields);
  AppendLittleEndian<uint8_t>(value, spec.name.size());
  return value + spec.name;
}

std::optional<CollectionSpec> DecodeSpec(std::string_view value) {
  CollectionSpec spec;
  uint32_t dimension = 0;
  Metric metric = Metric::kL2;
  uint8_t flags = 0;
  uint8_t name_bytes = 0;
  if (!ConsumeLittleEndian(value, dimension) || !ConsumeLittleEndian(value, metric) ||
      !ConsumeLittleEndian(value, flags) ||
      flags > (kOnDiskFlag | kHasTargetFlag | kLearningOffFlag | kHasTextFieldsFlag) ||
      ((flags & kHasTargetFlag) != 0 && !ConsumeLittleEndian(value, spec.target_recall)) ||
      !(spec.target_recall >= 0 && spec.target_recall <= 1) ||
      ((flags & kHasTextFieldsFlag) != 0 && !ConsumeTextFields(value, spec.text_fields)) ||
      !ConsumeLittleEndian(value, name_bytes) || value.size() != name_bytes || dimension == 0 ||
      dimension > kMaxDimension || metric < Metric::kL2 || metric > Metric::kHamming) {
    return std::nullopt;
  }
  spec.name = value;
  spec.learning = (flags & kLearningOffFlag) == 0;
  spec.schema = Schema::OfOneVector(
      {.dimension = dimension, .metric = metric, .on_disk = (flags & kOnDiskFlag) != 0});
  return spec;
}

size_t StoredVectorBytes(size_t dimension, bool packed) {
  return packed ? sizeof(uint16_t) + (dimension + 31) / 32 * 4 : dimension * sizeof(float);
}

void AppendStoredVector(std::string& out, std::span<const float> vector, bool packed) {
  if (!packed) {
    out += AsBytes(vector);
    return;
  }
  const size_t start = out.size();
  AppendLittleEndian<uint16_t>(out, vector.size());
  out.resize(start + StoredVectorBytes(vector.size(), packed));
  PackBits(vector, &out[start + sizeof(uint16_t)]);
}

VectorSpace SpaceOfStoredVector(std::string_view bytes) {
  const size_t size = bytes.size();
  const bool packed = size % sizeof(float) != 0;
  size_t dimension = size / sizeof(float);
  if (uint16_t stated = 0; packed && ConsumeLittleEndian(bytes, stated)) dimension = stated;
  const bool fits = dimension <= kMaxDimension && size == StoredVectorBytes(dimension, packed);
  return {fits ? dimension : 0, packed ? Metric::kHamming : Metric::kL2};
}

bool DecodeStoredVector(std::string_view bytes, std::span<float> vector) {
  const VectorSpace space = SpaceOfStoredVector(bytes);
  if (space.dimension != vector.size()) return false;
  if (space.metric == Metric::kHamming) {
    UnpackBits(&bytes[sizeof(uint16_t)], vector);
  } else {
    bytes.copy(reinterpret_cast<char*>(vector.data()), bytes.size());
  }
  return true;
}

absl::Status Malformed(const char* what, std::string_view key) {
  return absl::DataLossError(
      absl::StrFormat("the stored %s with key %s is malformed", what,
                      absl::BytesToHexString(std::string(key.substr(0, 32)))));
}

}  // namespace svgdb
