#include "server/api/diverse_search.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "core/search/diversity.h"
#include "server/api/reads.h"

namespace svgdb::api {
namespace {

constexpr size_t kCandidatesPerHit = 4;
constexpr size_t kMinCandidates = 50;

// Returns the dense vector by which the query's hits are compared, or null if there is none.
const FieldSpec* ComparedField(const Query& query, const Schema& schema) {
  for (const Query& part : PartsOf(query)) {
    const FieldSpec* field =
        part.As<TextQuery>() == nullptr ? schema.Named(part.vector_name) : nullptr;
    if (field != nullptr && field->kind == VectorKind::kDense) return field;
  }
  const auto first = std::ranges::find(schema.fields, VectorKind::kDense, &FieldSpec::kind);
  return first == schema.fields.end() ? nullptr : &*first;
}

std::span<const float> ValuesIn(const Point& point, const FieldSpec& field) {
  if (field.name.empty()) return point.vector;
  const auto found =
      std::ranges::find(point.vectors, field.name, [](auto& each) { return each.first; });
  return found == point.vectors.end() ? std::span<const float>() : found->second.values;
}

void KeepDiverse(const SearchRequest& request, const FieldSpec& field, Cancelled cancelled,
                 SearchResult& result) {
  std::vector<DiversityCandidate> candidates;
  candidates.reserve(result.hits.size());
  for (const Hit& hit : result.hits)
    candidates.push_back({hit.distance, ValuesIn(hit.point, field)});
  const DiversitySpec spec{request.diversity, request.search.options.k, field.space.metric,
                           result.is_scored};
  std::vector<Hit> picked;
  for (const size_t i : PickDiverse(candidates, spec, cancelled))
    picked.push_back(std::move(result.hits[i]));
  result.hits = std::move(picked);
}

void RemoveVector(const std::string& name, SearchResult& result) {
  for (Hit& hit : result.hits) {
    if (name.empty()) hit.point.vector.clear();
    std::erase_if(hit.point.vectors, [&](const auto& each) { return each.first == name; });
  }
}

}  // namespace

absl::Status SearchDiversely(Shards& shards, const SearchRequest& request, const ResultSink& sink,
                             const CallContext& context) {
  const Schema& schema = shards.spec().schema;
  std::vector<const FieldSpec*> compared;
  for (const Query& query : request.search.queries) {
    if (compared.emplace_back(ComparedField(query, schema)) != nullptr) continue;
    return absl::InvalidArgumentError(absl::StrFormat(
        "diversity needs a dense vector by which to compare the hits, but %s", schema.Describe()));
  }
  SearchRequest deep = request;
  deep.diversity = 0;
  const size_t k = request.search.options.k;
  const size_t usual = std::clamp(kCandidatesPerHit * k, kMinCandidates, kMaxK);
  deep.search.options.k = std::max(k, request.diversity_depth.value_or(usual));
  deep.projection.vector_names.clear();
  for (const FieldSpec& field : schema.fields) {
    if (request.projection.Wants(field) || std::ranges::count(compared, &field) > 0)
      deep.projection.vector_names.push_back(field.name);
  }
  const ResultSink pick = [&](size_t position, SearchResult result) {
    KeepDiverse(request, *compared[position], context.cancelled, result);
    for (const FieldSpec& field : schema.fields) {
      if (!request.projection.Wants(field)) RemoveVector(field.name, result);
    }
    sink(position, std::move(result));
  };
  SVGDB_RETURN_IF_ERROR(Read(shards, deep, pick, context));
  return context.CheckWaiting();
}

}  // namespace svgdb::api
