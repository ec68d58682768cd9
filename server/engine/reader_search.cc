// Implements the searches of reader.h.
#include <algorithm>
#include <list>
#include <map>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "core/base/mutex.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/recall/tuned_search.h"
#include "core/search/exact_search.h"
#include "core/search/keyword_search.h"
#include "server/engine/reader.h"

namespace svgdb {
namespace {

// The number of queries that one thread answers from one read view.
constexpr size_t kQueriesPerRange = 16;
// Searches share their scans only if their results are small enough to wait for each other.
constexpr size_t kMaxSharedK = 1000;

absl::Status SearchWasCancelled() { return absl::CancelledError("the search was cancelled"); }

absl::StatusOr<const TextIndex*> IndexFor(const TextQuery& query, const ReadView& view) {
  if (const TextIndex* index = FindTextIndex(view, query.field)) return index;
  return absl::UnavailableError(
      absl::StrFormat("the text field %s is still being indexed; try again", Quote(query.field)));
}

}  // namespace

absl::Status NoSuchPoint(size_t query, const PointId& id, const std::string& collection) {
  return absl::NotFoundError(
      absl::StrFormat("queries[%d].id is %s but collection \"%s\" has no such point", query,
                      DescribeId(id), collection));
}

absl::Status PointLacksVector(size_t query, const PointId& id, std::string_view vector_name) {
  return absl::NotFoundError(
      absl::StrFormat("queries[%d].id is %s but that point has no %s", query, DescribeId(id),
                      vector_name.empty() ? "unnamed vector" : "vector " + Quote(vector_name)));
}

// What the queries of one call share.
struct Reader::Batch {
  // The filter is evaluated once for each version that the call sees, even if `cache` drops it.
  std::shared_ptr<const Matches> MatchesIn(const ReadView& view, const FieldIds& required,
                                           const SlotSet& expired) {
    const MutexLock lock(mutex);
    std::shared_ptr<const Matches>& known = matches[required];
    if (known == nullptr || known->version != view.version)
      known = cache.Find(search.filter, view, cancelled, required, expired);
    return known;
  }

  const CollectionSpec& spec;
  const SearchSpec& search;
  const Expiry& expiry;
  MatchCache& cache;
  Cancelled cancelled;
  absl::FunctionRef<absl::Status(size_t, const Answer&)> emit;
  // For an unfused search: the position of each query's first answer.
  std::vector<size_t> positions{};
  Mutex mutex{};
  std::map<FieldIds, std::shared_ptr<const Matches>> matches ABSL_GUARDED_BY(mutex){};
};

// Answers some queries of a batch on one thread, with all their parts, from one read view.
class Reader::Range {
 public:
  Range(const Reader& reader, Batch& batch, size_t first, size_t end)
      : reader_(reader),
        batch_(batch),
        search_(batch.search),
        points_(reader.index_.points()),
        first_(first),
        queries_(std::span(search_.queries).subspan(first, end - first)),
        guard_(points_.Read()),
        view_(&points_.view()) {}

  absl::Status Run() {
    SVGDB_RETURN_IF_ERROR(FindStoredPoints());
    expired_ = points_.Expired(batch_.expiry, *view_);
    RunVectorsTogether();
    for (size_t i = 0; i < queries_.size(); ++i)
      SVGDB_RETURN_IF_ERROR(AnswerQuery(first_ + i, queries_[i]));
    return absl::OkStatus();
  }

 private:
  // What a part of a query searches. Parts with equal keys share a Target.
  struct Key {
    bool operator==(const Key&) const = default;

    // Null for keywords.
    const FieldSpec* field;
    // Null unless the query is re-ranked.
    const FieldSpec* rerank_field;
    size_t k;
  };

  struct Target {
    Key key;
    SearchShape shape;
    // Null if the part may find every point that has its field.
    std::shared_ptr<const Matches> matches{};
    // Unset for keywords.
    std::optional<Scope> scope{};
    // These two are set for a dense field that the collection still has.
    std::shared_ptr<TunedField> tuner{};
    std::optional<TunedSearch> tuned{};
  };

  const FieldSpec& FieldNamed(std::string_view name) const {
    return *batch_.spec.schema.Named(name);
  }

  Key KeyOf(const Query& query, const Query& part) const {
    return {part.As<TextQuery>() != nullptr ? nullptr : &FieldNamed(part.vector_name),
            query.rerank.has_value() ? &FieldNamed(query.rerank->vector_name) : nullptr,
            search_.DepthOf(query)};
  }

  // Returns null if no filter, expiry or missing vector leaves out a point.
  std::shared_ptr<const Matches> MatchesFor(const Key& key) {
    const auto is_partial = [&](const FieldSpec* field) {
      return field != nullptr && view_->field(field->id).count < view_->count;
    };
    if (search_.filter.IsEmpty() && expired_.isEmpty() && !is_partial(key.rerank_field))
      return nullptr;
    FieldIds required;
    for (const FieldSpec* field : {key.field, key.rerank_field}) {
      if (is_partial(field)) required.push_back(field->id);
    }
    return batch_.MatchesIn(*view_, required, expired_);
  }

  Target& TargetOf(const Key& key) {
    if (const auto known = std::ranges::find(targets_, key, &Target::key); known != targets_.end())
      return *known;
    Target& target = targets_.emplace_back(
        key, SearchShape{search_.options, search_.filter, search_.group_by, search_.client});
    target.shape.options.k = key.k;
    target.matches = MatchesFor(key);
    if (key.field == nullptr) return target;
    const FieldView& field = view_->field(key.field->id);
    target.scope.emplace(target.matches == nullptr ? Scope::Of(field)
                                                   : target.matches->Within(field));
    if (field.index != nullptr) target.tuner = reader_.tuners_.Find(field.id);
    if (target.tuner != nullptr)
      target.tuned.emplace(target.tuner->tuner, target.shape, search_.target_recall, *target.scope);
    return target;
  }

  // If any part is by id, this also moves on to the read view that the ids were found in.
  absl::Status FindStoredPoints() {
    const auto has_id = [](const Query& query) {
      return std::ranges::any_of(PartsOf(query),
                                 [](const Query& part) { return part.As<PointId>() != nullptr; });
    };
    if (std::ranges::none_of(queries_, has_id)) return absl::OkStatus();
    const PointTable::Ids table = points_.LockIds();
    view_ = &table.view();
    for (size_t i = 0; i < queries_.size(); ++i) {
      for (const Query& part : PartsOf(queries_[i])) {
        const auto* id = part.As<PointId>();
        if (id == nullptr) continue;
        const std::optional<PointSlot> slot = table.Find(*id);
        if (!slot.has_value() || batch_.expiry.HasPassed(points_.payload(*slot)))
          return NoSuchPoint(first_ + i, *id, batch_.spec.name);
        if (!view_->field(FieldNamed(part.vector_name).id).live.contains(*slot))
          return PointLacksVector(first_ + i, *id, part.vector_name);
        stored_.push_back(*slot);
      }
    }
    return absl::OkStatus();
  }

  // Runs at once the dense vectors of the range that search as the first of them does.
  void RunVectorsTogether() {
    if (search_.group_by.has_value() || queries_.size() == 1) return;
    absl::InlinedVector<std::span<const float>, kQueriesPerRange> vectors;
    for (const Query& query : queries_) {
      for (const Query& part : PartsOf(query)) {
        const auto* vector = part.As<VectorValue>();
        if (vector == nullptr || vectors.size() == kQueriesPerRange) continue;
        const Key key = KeyOf(query, part);
        if (vectors.empty() && key.field->kind == VectorKind::kDense && key.k <= kMaxSharedK)
          shared_key_ = key;
        if (key == shared_key_) vectors.push_back(vector->values);
      }
    }
    if (vectors.size() < 2) return;
    if (std::optional<TunedSearch>& tuned = TargetOf(*shared_key_).tuned)
      shared_ = tuned->RunAll(vectors, batch_.cancelled);
  }

  absl::Status AnswerQuery(size_t number, const Query& query) {
    const bool is_hybrid = query.As<HybridQuery>() != nullptr;
    if (is_hybrid) ++reader_.stats_->queries_by_plan[static_cast<size_t>(Plan::kHybrid)];
    const bool fuses = is_hybrid && !(search_.unfused && IsFusedLast(query));
    size_t position = search_.unfused ? batch_.positions[number] : number;
    std::vector<GroupedResult> parts;
    for (const Query& part : PartsOf(query)) {
      if (++parts_run_ % (4 * kQueriesPerRange) == 0 && batch_.cancelled())
        return SearchWasCancelled();
      const Key key = KeyOf(query, part);
      GroupedResult result = RunPart(part, TargetOf(key));
      SVGDB_RETURN_IF_ERROR(result.status);
      reader_.stats_->Add(result.explanation);
      if (fuses) {
        parts.push_back(std::move(result));
      } else {
        const bool is_scored = key.field == nullptr || key.field->kind != VectorKind::kDense;
        SVGDB_RETURN_IF_ERROR(Emit(position++, query, std::move(result), is_scored));
      }
    }
    return fuses ? Emit(position, query, Fuse(query, parts), /*is_scored=*/true) : absl::OkStatus();
  }

  // Re-ranks the result first, if the query asks for that.
  absl::Status Emit(size_t position, const Query& query, GroupedResult result, bool is_scored) {
    if (const std::optional<RerankQuery>& rerank = query.rerank) {
      Rescore(view_->field(FieldNamed(rerank->vector_name).id), rerank->vector, search_.options.k,
              batch_.cancelled, result);
      SVGDB_RETURN_IF_ERROR(result.status);
      reader_.stats_->reranked_points += result.explanation.reranked;
    }
    return batch_.emit(position,
                       {&reader_.index_, view_, std::move(result.hits), std::move(result.groups),
                        std::move(result.explanation), is_scored || query.rerank.has_value()});
  }

  // The parts must be run in their order.
  GroupedResult RunPart(const Query& part, Target& target) {
    GroupedResult result;
    if (const auto* text = part.As<TextQuery>()) {
      result = RunText(*text, target);
    } else if (part.As<PointId>() != nullptr) {
      result = RunStored(stored_[next_stored_++], target);
    } else if (target.key == shared_key_ && next_shared_ < shared_.size()) {
      result = std::move(shared_[next_shared_++]);
    } else {
      result = RunVector(*part.As<VectorValue>(), std::nullopt, target);
    }
    const uint64_t candidates = target.scope.has_value() ? target.scope->count : view_->count;
    result.explanation.matches = target.matches != nullptr ? target.matches->count : candidates;
    return result;
  }

  GroupedResult RunStored(PointSlot slot, Target& target) const {
    const PointView point(reader_.index_, *view_, slot);
    const absl::StatusOr<VectorValue> own = point.vector(target.key.field->id);
    if (!own.ok()) return {{.status = own.status()}};
    return RunVector(*own, slot, target);
  }

  GroupedResult RunVector(const VectorValue& vector, std::optional<PointSlot> own,
                          Target& target) const {
    if (target.tuned.has_value()) return target.tuned->Run(vector.values, own, batch_.cancelled);
    std::optional<SlotSet> others;
    if (own.has_value()) others.emplace(target.scope->slots).remove(*own);
    return SearchExactly(others.has_value() ? target.scope->NarrowedTo(*others) : *target.scope,
                         vector, target.shape.options, search_.group_by, batch_.cancelled);
  }

  GroupedResult RunText(const TextQuery& query, const Target& target) const {
    const absl::StatusOr<const TextIndex*> index = IndexFor(query, *view_);
    if (!index.ok()) return {{.status = index.status()}};
    const KeywordSearch keywords(points_, *view_, **index, query.text, query.statistics);
    const SlotSet& scope = target.matches != nullptr ? target.matches->slots : view_->live;
    const size_t k = target.key.k;
    if (!search_.group_by.has_value()) return {keywords.Run(scope, k, batch_.cancelled)};
    return keywords.RunGrouped(scope, k, *search_.group_by, batch_.cancelled);
  }

  GroupedResult Fuse(const Query& query, std::span<GroupedResult> parts) const {
    GroupedResult fused;
    std::vector<Explanation> explanations;
    for (const GroupedResult& part : parts) {
      explanations.push_back(part.explanation);
      for (const Hit& hit : part.hits) points_.Prefetch(hit.slot);
    }
    fused.explanation = ExplainHybrid(std::move(explanations));
    FuseResults(
        parts, search_.FusionOf(query, batch_.spec.schema), search_.CandidatesOf(query),
        search_.group_size(),
        [&](const Hit& hit) -> const PointId& { return points_.id(hit.slot); },
        [](const Group& group) { return TermOf(DecodePayload(group.key).at("key")); }, fused);
    return fused;
  }

  const Reader& reader_;
  Batch& batch_;
  const SearchSpec& search_;
  const PointTable& points_;
  size_t first_;
  std::span<const Query> queries_;

  Epochs::Guard guard_;
  const ReadView* view_;
  SlotSet expired_;
  std::list<Target> targets_;

  // The points that parts name, and the results of the vectors that were run together.
  std::vector<PointSlot> stored_;
  size_t next_stored_ = 0;
  std::optional<Key> shared_key_;
  std::vector<GroupedResult> shared_;
  size_t next_shared_ = 0;
  size_t parts_run_ = 0;
};

absl::Status Reader::Search(const CollectionSpec& spec, const SearchSpec& search,
                            Cancelled cancelled,
                            absl::FunctionRef<absl::Status(size_t, const Answer&)> emit,
                            const Expiry& expiry) const {
  Mutex failure_mutex;
  absl::Status failure;
  // This flag never goes back to false, so an answer that was cut short is never taken for a whole
  // one.
  std::atomic<bool> stopped = false;
  const auto should_stop = [&] {
    if (!stopped && cancelled()) stopped = true;
    return stopped.load();
  };
  Batch batch{spec, search, expiry, matches_, should_stop, emit};
  for (size_t i = 0, next = 0; search.unfused && i < search.queries.size(); ++i) {
    batch.positions.push_back(next);
    next += UnfusedOf(search.queries[i]).size();
  }
  pool_.ParallelForRanges(search.queries.size(), kQueriesPerRange, [&](size_t first, size_t end) {
    if (first > 0 && should_stop()) return;
    const absl::Status status = Range(*this, batch, first, end).Run();
    if (status.ok()) return;
    const MutexLock lock(failure_mutex);
    failure.Update(status);
    stopped = true;
  });
  if (failure.ok() && stopped) return SearchWasCancelled();
  return failure;
}

absl::StatusOr<std::vector<TextStatistics>> Reader::StatisticsFor(
    std::span<const TextQuery> queries, Cancelled cancelled) const {
  const Epochs::Guard guard = index_.Read();
  const ReadView& view = index_.points().view();
  std::vector<TextStatistics> all;
  for (const TextQuery& query : queries) {
    if (all.size() % kQueriesPerRange == kQueriesPerRange - 1 && cancelled())
      return SearchWasCancelled();
    SVGDB_ASSIGN_OR_RETURN(const TextIndex* const index, IndexFor(query, view));
    all.push_back(index->StatisticsFor(ParseKeywords(*index->analyzer, query.text)));
  }
  return all;
}

}  // namespace svgdb
