// From the parts of the public API's messages to values. Failures are InvalidArgument, with a
// message that continues the name of the field; see At() in server/engine/validate.h.
#pragma once

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "core/distance/metric.h"
#include "core/payload/filter.h"
#include "core/points/point_id.h"
#include "core/points/schema.h"
#include "svgdb/v1/collection.pb.h"
#include "svgdb/v1/filter.pb.h"
#include "svgdb/v1/point.pb.h"

namespace svgdb {

absl::StatusOr<Metric> Decode(v1::Metric metric);

absl::StatusOr<PointId> DecodeId(const v1::PointId& id);
// `field` is the name of the list, for errors.
absl::StatusOr<std::vector<PointId>> DecodeIds(
    const char* field, const google::protobuf::RepeatedPtrField<v1::PointId>& ids);

// These results borrow from the message, unless a sparse vector's indices had to be sorted.
absl::StatusOr<VectorValue> DecodeVector(const v1::Vector& vector);
absl::StatusOr<VectorValue> DecodeVector(const v1::SparseVector& vector);
absl::StatusOr<VectorValue> DecodeVector(const v1::MultiVector& vector);
absl::StatusOr<std::optional<VectorValue>> DecodeVector(const v1::VectorValue& vector);

// The field's number is left at 0.
absl::StatusOr<FieldSpec> Decode(const v1::VectorSpec& spec);

// In these two, `depth` counts the lists and objects around the argument.
absl::StatusOr<Json> DecodeValue(const v1::Value& value, size_t depth = 0);
absl::StatusOr<Json> DecodeObject(const v1::Payload& object, size_t depth = 0);

// Refuses a list or an object, which filters and groups cannot compare.
absl::StatusOr<Json> DecodeScalar(const v1::Value& value);

// Also holds the filter to its limits on depth, parts and values. `name` starts each error.
absl::StatusOr<Filter> DecodeFilter(const v1::Filter& filter, const char* name = "filter");

}  // namespace svgdb
