#include "server/api/messages/decode_values.h"

#include <cmath>
#include <nlohmann/json.hpp>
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

absl::StatusOr<std::span<const float>> DecodeVector(const v1::Vector& vector) {
  const std::string& packed = vector.packed();
  if (packed.empty()) return std::span(vector.values().data(), vector.values().size());
  if (!vector.values().empty()) {
    return absl::InvalidArgumentError(" has both values and packed; set only one");
  }
  if (packed.size() % sizeof(float) != 0) {
    return absl::InvalidArgumentError(absl::StrFormat(
        ".packed has %d bytes but must have 4 for each little-endian float32", packed.size()));
  }
  return std::span(reinterpret_cast<const float*>(packed.data()), packed.size() / sizeof(float));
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
