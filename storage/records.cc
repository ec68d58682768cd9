#include "storage/records.h"

#include <algorithm>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "core/base/bytes.h"
#include "core/base/sized_text.h"
#include "core/base/utf8.h"
#include "core/payload/payload.h"
#include "core/text/analyzer.h"

namespace svgdb {
namespace {

constexpr uint8_t kOnDiskFlag = 1;
constexpr uint8_t kHasTargetFlag = 2;
constexpr uint8_t kLearningOffFlag = 4;
constexpr uint8_t kHasTextFieldsFlag = 8;
constexpr uint8_t kHasSchemaFlag = 16;
constexpr uint8_t kHasExpiryFlag = 32;
constexpr uint8_t kHasSeparatorFlag = 64;
// A field of a schema has this flag, and kOnDiskFlag.
constexpr uint8_t kFloat16Flag = 2;

bool IsValid(const FieldSpec& field) {
  const VectorSpace& space = field.space;
  const bool is_default =
      field.name.empty() && field.kind == VectorKind::kDense && space.dtype == Dtype::kFloat32;
  return field.kind >= VectorKind::kDense && field.kind <= VectorKind::kMulti &&
         space.metric >= Metric::kL2 && space.metric <= Metric::kHamming &&
         (field.id != kDefaultField || is_default) && CheckField(field).ok();
}

bool ConsumeFieldSpec(std::string_view& bytes, FieldSpec& field) {
  uint32_t dimension = 0;
  uint8_t flags = 0;
  uint8_t name_bytes = 0;
  std::string_view name;
  const auto read = [&](auto&... values) { return (ConsumeLittleEndian(bytes, values) && ...); };
  if (!read(field.id, field.kind, dimension, field.space.metric, flags, name_bytes) ||
      !ConsumeBytes(bytes, name_bytes, name) || flags > (kOnDiskFlag | kFloat16Flag))
    return false;
  field.name = name;
  field.space.dimension = dimension;
  field.space.on_disk = (flags & kOnDiskFlag) != 0;
  field.space.dtype = (flags & kFloat16Flag) != 0 ? Dtype::kFloat16 : Dtype::kFloat32;
  return IsValid(field);
}

bool ConsumeText(std::string_view& bytes, size_t max_bytes, std::string& text) {
  return ConsumeSized<uint16_t>(bytes, text) && text.size() <= max_bytes && IsUtf8(text);
}

void AppendTextFields(std::string& out, const TextFieldSpecs& fields) {
  AppendLittleEndian<uint8_t>(out, fields.size());
  for (const TextFieldSpec& field : fields) {
    for (const std::string* text : {&field.name, &field.language, &field.analyzer})
      AppendSized<uint16_t>(out, *text);
  }
}

bool ConsumeTextFields(std::string_view& bytes, TextFieldSpecs& fields) {
  uint8_t count = 0;
  if (!ConsumeLittleEndian(bytes, count) || count > kMaxTextFields) return false;
  while (fields.size() < count) {
    TextFieldSpec field;
    for (std::string* text : {&field.name, &field.language, &field.analyzer}) {
      if (!ConsumeText(bytes, kMaxFieldBytes, *text)) return false;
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

std::string EncodeSchema(const Schema& schema) {
  std::string out;
  AppendLittleEndian(out, schema.next_id);
  AppendLittleEndian<uint8_t>(out, schema.fields.size());
  for (const FieldSpec& field : schema.fields) {
    const VectorSpace& space = field.space;
    AppendLittleEndian(out, field.id);
    AppendLittleEndian(out, field.kind);
    AppendLittleEndian<uint32_t>(out, space.dimension);
    AppendLittleEndian(out, space.metric);
    AppendLittleEndian<uint8_t>(out, (space.on_disk ? kOnDiskFlag : 0) |
                                         (space.dtype == Dtype::kFloat16 ? kFloat16Flag : 0));
    AppendLittleEndian<uint8_t>(out, field.name.size());
    out += field.name;
  }
  return out;
}

std::optional<Schema> ConsumeSchema(std::string_view& bytes) {
  Schema schema;
  uint8_t count = 0;
  if (!ConsumeLittleEndian(bytes, schema.next_id) || !ConsumeLittleEndian(bytes, count) ||
      schema.next_id == 0)
    return std::nullopt;
  while (schema.fields.size() < count) {
    FieldSpec field{};
    if (!ConsumeFieldSpec(bytes, field) || field.id >= schema.next_id ||
        (!schema.fields.empty() && field.id <= schema.fields.back().id) ||
        schema.Named(field.name) != nullptr)
      return std::nullopt;
    schema.fields.push_back(std::move(field));
  }
  return count <= kMaxFields ? std::optional(std::move(schema)) : std::nullopt;
}

std::string EncodeSpec(const CollectionSpec& spec) {
  const bool is_plain = spec.schema.IsPlain();
  const VectorSpace space = is_plain ? spec.schema.fields.front().space : VectorSpace{};
  std::string value;
  AppendLittleEndian<uint32_t>(value, space.dimension);
  AppendLittleEndian<uint8_t>(value, is_plain ? static_cast<uint8_t>(space.metric) : 0);
  AppendLittleEndian<uint8_t>(value, (space.on_disk ? kOnDiskFlag : 0) |
                                         (spec.target_recall > 0 ? kHasTargetFlag : 0) |
                                         (spec.learning ? 0 : kLearningOffFlag) |
                                         (spec.text_fields.empty() ? 0 : kHasTextFieldsFlag) |
                                         (is_plain ? 0 : kHasSchemaFlag) |
                                         (spec.expiry_field.empty() ? 0 : kHasExpiryFlag) |
                                         (spec.shard_separator.empty() ? 0 : kHasSeparatorFlag));
  if (spec.target_recall > 0) AppendLittleEndian(value, spec.target_recall);
  if (!spec.text_fields.empty()) AppendTextFields(value, spec.text_fields);
  if (!spec.expiry_field.empty()) AppendSized<uint16_t>(value, spec.expiry_field);
  if (!spec.shard_separator.empty()) AppendSized<uint16_t>(value, spec.shard_separator);
  if (!is_plain) value += EncodeSchema(spec.schema);
  AppendLittleEndian<uint8_t>(value, spec.name.size());
  return value + spec.name;
}

std::optional<CollectionSpec> DecodeSpec(std::string_view value) {
  CollectionSpec spec;
  uint32_t dimension = 0;
  Metric metric = Metric::kL2;
  uint8_t flags = 0;
  if (!ConsumeLittleEndian(value, dimension) || !ConsumeLittleEndian(value, metric) ||
      !ConsumeLittleEndian(value, flags) || flags >= 2 * kHasSeparatorFlag ||
      ((flags & kHasTargetFlag) != 0 && !ConsumeLittleEndian(value, spec.target_recall)) ||
      !(spec.target_recall >= 0 && spec.target_recall <= 1) ||
      ((flags & kHasTextFieldsFlag) != 0 && !ConsumeTextFields(value, spec.text_fields)) ||
      ((flags & kHasExpiryFlag) != 0 && !ConsumeText(value, kMaxFieldBytes, spec.expiry_field)) ||
      ((flags & kHasSeparatorFlag) != 0 &&
       !ConsumeText(value, kMaxShardSeparatorBytes, spec.shard_separator))) {
    return std::nullopt;
  }
  std::optional<Schema> schema =
      (flags & kHasSchemaFlag) != 0
          ? ConsumeSchema(value)
          : Schema::OfOneVector(
                {.dimension = dimension, .metric = metric, .on_disk = (flags & kOnDiskFlag) != 0});
  uint8_t name_bytes = 0;
  if (!schema.has_value() || !std::ranges::all_of(schema->fields, IsValid) ||
      !ConsumeLittleEndian(value, name_bytes) || value.size() != name_bytes)
    return std::nullopt;
  spec.name = value;
  spec.learning = (flags & kLearningOffFlag) == 0;
  spec.schema = *std::move(schema);
  return spec;
}

absl::Status Malformed(const char* what, std::string_view key) {
  return absl::DataLossError(
      absl::StrFormat("the stored %s with key %s is malformed", what,
                      absl::BytesToHexString(std::string(key.substr(0, 32)))));
}

}  // namespace svgdb
