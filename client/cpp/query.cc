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

v1::Query NamedQuery(std::string_view vector_name, v1::VectorValue value) {
  v1::Query query;
  query.set_vector_name(std::string(vector_name));
  if (value.has_dense()) query.mutable_vector()->Swap(value.mutable_dense());
  if (value.has_sparse()) query.mutable_sparse()->Swap(value.mutable_sparse());
  if (value.has_multi()) query.mutable_multi()->Swap(value.mutable_multi());
  return query;
}

v1::Query RerankedQuery(v1::Query query, std::string_view vector_name, v1::VectorValue value) {
  query.mutable_rerank()->set_vector_name(std::string(vector_name));
  *query.mutable_rerank()->mutable_vector() = std::move(value);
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
