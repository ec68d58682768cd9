#include "client/cpp/query.h"

#include <string>
#include <utility>

#include "client/cpp/point.h"

namespace svgdb::client {

v1::Query VectorQuery(std::span<const float> vector) {
  v1::Query query;
  *query.mutable_vector() = PackVector(vector);
  return query;
}

v1::Query TextQuery(std::string_view text, std::string_view field) {
  v1::Query query;
  query.mutable_text()->set_text(std::string(text));
  query.mutable_text()->set_field(std::string(field));
  return query;
}

v1::Query HybridQuery(std::vector<v1::Query> queries, const std::vector<double>& weights,
                      v1::Fusion fusion) {
  v1::Query query;
  v1::HybridQuery& hybrid = *query.mutable_hybrid();
  for (v1::Query& part : queries) *hybrid.add_queries() = std::move(part);
  hybrid.mutable_weights()->Add(weights.begin(), weights.end());
  hybrid.set_fusion(fusion);
  return query;
}

}  // namespace svgdb::client
