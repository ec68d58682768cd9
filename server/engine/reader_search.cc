// Implements the searches of reader.h.
#include <algorithm>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "core/base/mutex.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/recall/tuned_search.h"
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

// What the queries of one call share.
struct Reader::Batch {
  // The filter is evaluated once for each version that the call sees, even if `cache` drops it.
  std::shared_ptr<const Matches> MatchesIn(const ReadView& view) {
    const MutexLock lock(mutex);
    if (matches == nullptr || matches->version != view.version)
      matches = cache.Find(search.filter, view, cancelled);
    return matches;
  }

  const SearchSpec& search;
  const DenseField& field;
  MatchCache& cache;
  Cancelled cancelled;
  absl::FunctionRef<absl::Status(size_t, const Answer&)> emit;
  // For an unfused search: the position of each query's first answer.
  std::vector<size_t> positions{};
  Mutex mutex{};
  std::shared_ptr<const Matches> matches ABSL_GUARDED_BY(mutex){};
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
    if (!search_.filter.IsEmpty()) matches_ = batch_.MatchesIn(*view_);
    scope_.emplace(matches_ == nullptr ? Scope::Of(*view_) : matches_->Within(*view_));
    RunVectorsTogether();
    for (size_t i = 0; i < queries_.size(); ++i)
      SVGDB_RETURN_IF_ERROR(AnswerQuery(first_ + i, queries_[i]));
    return absl::OkStatus();
  }

 private:
  // If any part is by id, this also moves on to the read view that the ids were found in.
  absl::Status FindStoredPoints() {
    const auto has_id = [](const Query& query) {
      return std::ranges::any_of(
          PartsOf(query), [](const Query& part) { return std::holds_alternative<PointId>(part); });
    };
    if (std::ranges::none_of(queries_, has_id)) return absl::OkStatus();
    const PointTable::Ids table = points_.LockIds();
    view_ = &table.view();
    for (size_t i = 0; i < queries_.size(); ++i) {
      for (const Query& part : PartsOf(queries_[i])) {
        const auto* id = std::get_if<PointId>(&part);
        if (id == nullptr) continue;
        const std::optional<PointSlot> slot = table.Find(*id);
        if (!slot.has_value()) return NoSuchPoint(first_ + i, *id, reader_.spec_.name);
        stored_.push_back(*slot);
      }
    }
    return absl::OkStatus();
  }

  // Runs the first vectors of the range at once, as far as they ask for the same number of hits.
  void RunVectorsTogether() {
    if (search_.group_by.has_value() || queries_.size() == 1) return;
    const size_t k = search_.DepthOf(queries_.front());
    absl::InlinedVector<std::span<const float>, kQueriesPerRange> vectors;
    for (const Query& query : queries_) {
      if (k > kMaxSharedK || search_.DepthOf(query) != k) break;
      for (const Query& part : PartsOf(query)) {
        const auto* vector = std::get_if<std::span<const float>>(&part);
        if (vector != nullptr && vectors.size() < kQueriesPerRange) vectors.push_back(*vector);
      }
    }
    if (vectors.size() > 1) shared_ = SearchFor(k).RunAll(vectors, batch_.cancelled);
  }

  TunedSearch& SearchFor(size_t k) {
    if (!tuned_.has_value() || shape_.options.k != k) {
      shape_.options.k = k;
      tuned_.emplace(reader_.tuners_[batch_.field.id()], shape_, search_.target_recall, *scope_);
    }
    return *tuned_;
  }

  absl::Status AnswerQuery(size_t number, const Query& query) {
    const size_t k = search_.DepthOf(query);
    const bool is_hybrid = std::holds_alternative<HybridQuery>(query);
    if (is_hybrid) ++reader_.stats_.queries_by_plan[static_cast<size_t>(Plan::kHybrid)];
    size_t position = search_.unfused ? batch_.positions[number] : number;
    std::vector<Answer> parts;
    for (const Query& part : PartsOf(query)) {
      if (++parts_run_ % (4 * kQueriesPerRange) == 0 && batch_.cancelled())
        return SearchWasCancelled();
      GroupedResult result = RunPart(part, k);
      SVGDB_RETURN_IF_ERROR(result.status);
      result.explanation.matches = scope_->count;
      reader_.stats_.Add(result.explanation);
      Answer answer{&reader_.index_,
                    view_,
                    std::move(result.hits),
                    std::move(result.groups),
                    std::move(result.explanation),
                    std::holds_alternative<TextQuery>(part)};
      if (is_hybrid && !search_.unfused) {
        parts.push_back(std::move(answer));
      } else {
        SVGDB_RETURN_IF_ERROR(batch_.emit(position++, answer));
      }
    }
    return parts.empty() ? absl::OkStatus() : batch_.emit(number, Fuse(query, parts));
  }

  // The parts must be run in their order.
  GroupedResult RunPart(const Query& part, size_t k) {
    if (const auto* vector = std::get_if<std::span<const float>>(&part)) {
      if (next_shared_ < shared_.size()) return std::move(shared_[next_shared_++]);
      return SearchFor(k).Run(*vector, std::nullopt, batch_.cancelled);
    }
    if (const auto* text = std::get_if<TextQuery>(&part)) return RunText(*text, k);
    const PointSlot slot = stored_[next_stored_++];
    const PointView point(reader_.index_, *view_, slot);
    const absl::StatusOr<std::span<const float>> own = point.vector(batch_.field.id());
    if (!own.ok()) return {{.status = own.status()}};
    return SearchFor(k).Run(*own, slot, batch_.cancelled);
  }

  GroupedResult RunText(const TextQuery& query, size_t k) const {
    const absl::StatusOr<const TextIndex*> index = IndexFor(query, *view_);
    if (!index.ok()) return {{.status = index.status()}};
    const KeywordSearch keywords(points_, **index, query.text, query.statistics);
    if (!search_.group_by.has_value()) return {keywords.Run(*scope_, k, batch_.cancelled)};
    return keywords.RunGrouped(*scope_, k, *search_.group_by, batch_.cancelled);
  }

  Answer Fuse(const Query& query, std::span<Answer> parts) const {
    Answer fused{.index = &reader_.index_, .view = view_, .is_scored = true};
    std::vector<Explanation> explanations;
    for (const Answer& part : parts) {
      explanations.push_back(part.explanation);
      for (const Hit& hit : part.hits) points_.Prefetch(hit.slot);
    }
    fused.explanation = ExplainHybrid(std::move(explanations));
    FuseResults(
        parts, search_.FusionOf(query), search_.options.k, search_.group_size(),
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
  std::shared_ptr<const Matches> matches_;
  std::optional<Scope> scope_;
  SearchShape shape_{search_.options, search_.filter, search_.group_by, search_.client};
  std::optional<TunedSearch> tuned_;

  // The points that parts name, and the results of the vectors that were run together.
  std::vector<PointSlot> stored_;
  size_t next_stored_ = 0;
  std::vector<GroupedResult> shared_;
  size_t next_shared_ = 0;
  size_t parts_run_ = 0;
};

absl::Status Reader::Search(const SearchSpec& search, Cancelled cancelled,
                            absl::FunctionRef<absl::Status(size_t, const Answer&)> emit) const {
  Mutex failure_mutex;
  absl::Status failure;
  // This flag never goes back to false, so an answer that was cut short is never taken for a whole
  // one.
  std::atomic<bool> stopped = false;
  const auto should_stop = [&] {
    if (!stopped && cancelled()) stopped = true;
    return stopped.load();
  };
  Batch batch{search, index_.field(*spec_.schema.Find(search.field)), matches_, should_stop, emit};
  for (size_t i = 0, next = 0; search.unfused && i < search.queries.size(); ++i) {
    batch.positions.push_back(next);
    next += PartsOf(search.queries[i]).size();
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
