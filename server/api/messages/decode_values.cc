#include "server/api/messages/decode_values.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {

absl::StatusOr<Metric> Decode(v1::Metric metric) {
  switch (metric) {
    case v1::METRIC_UNSPECIFIED:
    case v1::METRIC_L2:
      return Metric::kL2;
    case v1::METRIC_COSINE:
      return Metric::kCosine;
    case v1::METRIC_DOT:
      return Metric::kDot;
    case v1::METRIC_L1:
      return Metric::kL1;
    case v1::METRIC_HAMMING:
      return Metric::kHamming;
    default:
      return absl::InvalidArgumentError(
          absl::StrFormat("metric is %d but must be METRIC_L2, METRIC_COSINE, METRIC_DOT, "
                          "METRIC_L1 or METRIC_HAMMING",
                          static_cast<int>(metric)));
  }
}

absl::StatusOr<PointId> DecodeId(const v1::PointId& id) {
  if (id.has_number()) return id.number();
  if (id.has_text()) return id.text();
  return absl::InvalidArgumentError(" is not set; give its number or its text");
}

absl::StatusOr<std::vector<PointId>> DecodeIds(
    const char* field, const google::protobuf::RepeatedPtrField<v1::PointId>& ids) {
  std::vector<PointId> decoded;
  for (const v1::PointId& id : ids) {
    SVGDB_ASSIGN_OR_RETURN(PointId one, At(field, decoded.size(), DecodeId(id)));
    decoded.push_back(std::move(one));
  }
  return decoded;
}

absl::StatusOr<VectorValue> DecodeVector(const v1::Vector& vector) {
  const std::string& packed = vector.packed();
  if (packed.empty()) return VectorValue{std::span(vector.values().data(), vector.values().size())};
  if (!vector.values().empty()) {
    return absl::InvalidArgumentError(" has both values and packed; set only one");
  }
  if (packed.size() % sizeof(float) != 0) {
    return absl::InvalidArgumentError(absl::StrFormat(
        ".packed has %d bytes but must have 4 for each little-endian float32", packed.size()));
  }
  return VectorValue{
      {reinterpret_cast<const float*>(packed.data()), packed.size() / sizeof(float)}};
}

absl::StatusOr<VectorValue> DecodeVector(const v1::SparseVector& vector) {
  if (vector.indices_size() != vector.values_size()) {
    return absl::InvalidArgumentError(
        absl::StrFormat(" has %d indices but %d values; give a value for each index",
                        vector.indices_size(), vector.values_size()));
  }
  const auto size = static_cast<size_t>(vector.values_size());
  VectorValue value{.values = {vector.values().data(), size},
                    .kind = VectorKind::kSparse,
                    .indices = {vector.indices().data(), size}};
  // A vector that is too long is refused later, whatever its order.
  if (size > kMaxSparseEntries || std::ranges::is_sorted(value.indices)) return value;
  std::vector<uint32_t> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](uint32_t i) { return value.indices[i]; });
  VectorBuffer sorted{std::vector<float>(size), std::vector<uint32_t>(size)};
  for (size_t i = 0; i < size; ++i) {
    sorted.values[i] = value.values[order[i]];
    sorted.indices[i] = value.indices[order[i]];
  }
  return value.With(std::move(sorted));
}

absl::StatusOr<VectorValue> DecodeVector(const v1::MultiVector& vector) {
  SVGDB_ASSIGN_OR_RETURN(const VectorValue rows, At(".rows", DecodeVector(vector.rows())));
  return VectorValue{rows.values, VectorKind::kMulti, vector.dimension()};
}

absl::StatusOr<std::optional<VectorValue>> DecodeVector(const v1::VectorValue& vector) {
  if (vector.has_dense()) return DecodeVector(vector.dense());
  if (vector.has_sparse()) return DecodeVector(vector.sparse());
  if (vector.has_multi()) return DecodeVector(vector.multi());
  return std::nullopt;
}

absl::StatusOr<FieldSpec> Decode(const v1::VectorSpec& spec) {
  if (!v1::VectorKind_IsValid(spec.kind()) || !v1::Dtype_IsValid(spec.dtype()))
    return absl::InvalidArgumentError(" has a kind or a dtype that this server does not know");
  FieldSpec field{spec.name(), {.dimension = spec.dimension(), .metric = Metric::kDot}};
  if (spec.kind() == v1::VECTOR_KIND_SPARSE) field.kind = VectorKind::kSparse;
  if (spec.kind() == v1::VECTOR_KIND_MULTI) field.kind = VectorKind::kMulti;
  if (field.kind == VectorKind::kDense || spec.metric() != v1::METRIC_UNSPECIFIED) {
    SVGDB_ASSIGN_OR_RETURN(field.space.metric, At(".", Decode(spec.metric())));
  }
  field.space.on_disk = spec.vectors_on_disk();
  if (spec.dtype() == v1::DTYPE_FLOAT16) field.space.dtype = Dtype::kFloat16;
  return field;
}

absl::StatusOr<Json> DecodeValue(const v1::Value& value, size_t depth) {
  switch (value.kind_case()) {
    case v1::Value::kBoolValue:
      return Json(value.bool_value());
    case v1::Value::kIntValue:
      return Json(value.int_value());
    case v1::Value::kStringValue:
      return Json(value.string_value());
    case v1::Value::kDoubleValue:
      if (std::isfinite(value.double_value())) return Json(value.double_value());
      return absl::InvalidArgumentError(
          absl::StrFormat(" is %g but a number must be finite", value.double_value()));
    case v1::Value::kObjectValue:
      return DecodeObject(value.object_value(), depth);
    case v1::Value::kListValue: {
      if (depth == kMaxNesting) return NestedTooDeep();
      Json list = Json::array();
      for (const v1::Value& element : value.list_value().values()) {
        SVGDB_ASSIGN_OR_RETURN(Json decoded, At("", list.size(), DecodeValue(element, depth + 1)));
        list.push_back(std::move(decoded));
      }
      return list;
    }
    default:
      return Json();
  }
}

absl::StatusOr<Json> DecodeObject(const v1::Payload& object, size_t depth) {
  if (depth == kMaxNesting) return NestedTooDeep();
  Json decoded = Json::object();
  for (const auto& [key, value] : object.fields()) {
    absl::StatusOr<Json> field = DecodeValue(value, depth + 1);
    // Only the outer keys are named, or deep ones could outgrow a status message.
    if (!field.ok()) return At(depth < 4 ? "[" + Quote(key) + "]" : "", field.status());
    decoded.emplace(key, *std::move(field));
  }
  return decoded;
}

absl::StatusOr<Json> DecodeScalar(const v1::Value& value) {
  if (value.has_list_value() || value.has_object_value()) {
    return absl::InvalidArgumentError(
        " is a list or an object but must be null, a boolean, a number or a string; "
        "use one_of ($in) for several values, and dots to reach into an object");
  }
  return DecodeValue(value);
}

}  // namespace svgdb
