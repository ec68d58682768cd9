// Builds the queries that Client::Query() takes. search.proto explains their fields.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "svgdb/v1/search.pb.h"

namespace svgdb::client {

v1::Query VectorQuery(std::span<const float> vector);

// Searches the vector of this name. point.h makes the value.
v1::Query NamedQuery(std::string_view vector_name, v1::VectorValue value);

// Returns the query with its best candidates scored again on the vector of this name.
v1::Query RerankedQuery(v1::Query query, std::string_view vector_name, v1::VectorValue value);

// Ranks by keywords. The field may be left out if the collection has only one text field.
v1::Query TextQuery(std::string_view text, std::string_view field = {});

// Fuses the hits of several queries. `weights` is empty or has one for each query.
v1::Query HybridQuery(std::vector<v1::Query> queries, const std::vector<double>& weights = {},
                      v1::Fusion fusion = v1::FUSION_UNSPECIFIED);

}  // namespace svgdb::client
