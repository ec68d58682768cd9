#include "server/api/vector_fields.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/distance/kernels.h"
#include "server/engine/validate.h"

namespace svgdb::api {
namespace {

absl::StatusOr<VectorValue> RoundToFloat16(const VectorValue& vector, const FieldSpec& field) {
  const std::span<const float> values = vector.values;
  const auto large =
      std::ranges::find_if(values, [](float x) { return std::abs(x) >= kFloat16Overflow; });
  if (large != values.end()) {
    return absl::InvalidArgumentError(
        absl::StrFormat(" has the value %g, but float16 holds at most 65504 in magnitude; scale "
                        "the vectors, or use float32",
                        *large));
  }
  std::vector<uint16_t> halves(values.size());
  VectorBuffer rounded{std::vector<float>(values.size()), {}};
  BestKernels().narrow_to_halves(values.data(), values.size(), halves.data());
  BestKernels().widen_halves(halves.data(), values.size(), rounded.values.data());
  VectorValue result = vector.With(std::move(rounded));
  // The values were valid before, so nothing else can be wrong with them now.
  if (field.space.metric != Metric::kCosine || CheckVector(result, field, "").ok()) return result;
  return absl::InvalidArgumentError(
      " rounds to all zeros in float16, which has no direction; scale the vectors, or use float32");
}

absl::Status BindVector(const CollectionSpec& spec, FieldValue& vector) {
  SVGDB_ASSIGN_OR_RETURN(const FieldSpec* const field, FindVector(spec.schema, vector.name));
  vector.field = field->id;
  if (!vector.value.has_value()) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(CheckVector(*vector.value, *field, spec.name));
  if (field->space.dtype == Dtype::kFloat16) {
    SVGDB_ASSIGN_OR_RETURN(vector.value, RoundToFloat16(*vector.value, *field));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckVectorFields(const char* list, std::span<const FieldSpec> fields) {
  if (fields.size() > kMaxFields) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s has %d entries but a collection may have at most %d vectors", list,
                        fields.size(), kMaxFields));
  }
  for (size_t i = 0; i < fields.size(); ++i) {
    SVGDB_RETURN_IF_ERROR(At(list, i, CheckField(fields[i])));
    if (std::ranges::count(fields, fields[i].name, &FieldSpec::name) == 1) continue;
    return absl::InvalidArgumentError(
        absl::StrFormat("%s names %s twice", list, Quote(fields[i].name)));
  }
  return absl::OkStatus();
}

absl::StatusOr<const FieldSpec*> FindVector(const Schema& schema, std::string_view name) {
  if (const FieldSpec* field = schema.Named(name)) return field;
  if (!name.empty()) {
    return absl::InvalidArgumentError(absl::StrFormat(
        " is for the vector %s, which does not exist; %s", Quote(name), schema.Describe()));
  }
  return absl::InvalidArgumentError(absl::StrFormat(
      " is for the unnamed vector, but %s; name one, which an older client must be upgraded to do",
      schema.Describe()));
}

absl::Status BindVectors(const Schema& schema, Filter& filter) {
  for (Filter& part : filter.parts) SVGDB_RETURN_IF_ERROR(BindVectors(schema, part));
  if (filter.kind != Filter::Kind::kHasVector) return absl::OkStatus();
  SVGDB_ASSIGN_OR_RETURN(const FieldSpec* const field,
                         At("the filter's $has_vector", FindVector(schema, filter.field)));
  filter.vector = field->id;
  return absl::OkStatus();
}

absl::Status BindVectors(const CollectionSpec& spec, PointWrite& point) {
  // A client may say that a point lacks the unnamed vector without knowing if there is one.
  if (spec.schema.Named("") == nullptr) {
    const auto moot = std::ranges::remove_if(point.vectors, [](const FieldValue& vector) {
      return vector.name.empty() && !vector.value.has_value();
    });
    point.vectors.erase(moot.begin(), moot.end());
  }
  for (FieldValue& vector : point.vectors) {
    if (const absl::Status status = BindVector(spec, vector); !status.ok())
      return At(vector.name.empty() ? ".vector" : ".vectors[" + Quote(vector.name) + "]", status);
  }
  return absl::OkStatus();
}

}  // namespace svgdb::api
