// From values to the messages of the public API.
#pragma once

#include "server/api/results.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

v1::Metric Encode(Metric metric);
v1::Plan Encode(Plan plan);
v1::Basis Encode(Basis basis);
void Encode(const PointId& id, v1::PointId& out);
void EncodeValue(const Json& value, v1::Value& out);
void EncodeObject(const Json& object, v1::Payload& out);

// In these three, `packed` chooses between the two forms of a vector.
void Encode(const VectorValue& vector, bool packed, v1::VectorValue& out);
void Encode(const api::Point& point, bool packed, v1::Point& out);
void Encode(const api::SearchResult& result, bool packed, v1::SearchResult& out);

void Encode(const api::CollectionStats& stats, v1::Collection& out);
void Encode(const api::CollectionInfo& info, v1::Collection& out);
void Encode(const Aliases& aliases, v1::ListAliasesResponse& out);

}  // namespace svgdb
