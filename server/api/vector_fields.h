// Ties a request to the vectors of its collection. Failures are InvalidArgument.
#pragma once

#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/engine/mutation.h"

namespace svgdb::api {

// `list` is the name of the request's field, for errors.
absl::Status CheckVectorFields(const char* list, std::span<const FieldSpec> fields);

// The message of a failure continues the name of a request's field, as in " is ...".
absl::StatusOr<const FieldSpec*> FindVector(const Schema& schema, std::string_view name);

// Gives each $has_vector the number of its field.
absl::Status BindVectors(const Schema& schema, Filter& filter);

// Checks each of the point's vectors, gives it the number of its field, and rounds it to that
// field's dtype.
absl::Status BindVectors(const CollectionSpec& spec, PointWrite& point);

}  // namespace svgdb::api
