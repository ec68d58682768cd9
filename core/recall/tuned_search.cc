#include "core/recall/tuned_search.h"

#include <xxhash.h>

#include <algorithm>
#include <deque>
#include <utility>

#include "core/recall/sampler.h"
#include "core/search/planner.h"

namespace svgdb {
namespace {

// Before anything is measured, a query of at most this hardness gets a guessed window. Questions
// and random vectors of many dimensions are harder, and get a scan.
constexpr float kMaxGuessedHardness = 1;
constexpr double kMaxGuessedTarget = 0.99;

}  // namespace

// Steers one query by its kind's guide, and keeps what was decided.
class TunedSearch::Query final : public Steering {
 public:
  Query(TunedSearch& search, const Knowledge::Found& kind, std::span<const float> vector)
      : search_(search), state_(*kind.state), guide_(*kind.guide), vector_(vector) {
    Settle(guide_.Start(k(), state_.watch));
    is_guess_ = guide_.is_blank() && state_.kind.IsPlain() && !is_recognised_;
    if (is_guess_) decision_.window = search_.GuessedWindow();
    start_window_ = decision_.window;
  }

  // The options with which the search starts.
  SearchOptions Options() {
    SearchOptions options = search_.shape_.options;
    options.window = start_window_;
    options.skips_graph = start_window_ == 0;
    options.steering = options.skips_graph ? nullptr : this;
    options.scan_margin = options.skips_graph ? decision_.scan_margin : guide_.safe_margin();
    return options;
  }

  Course CourseFor(const Surroundings& seen) override {
    if (is_guess_ && seen.hardness > kMaxGuessedHardness) decision_.window = 0;
    if (!is_guess_ && !is_recognised_) {
      Settle(guide_.Decide(seen, k(), search_.scope_.count, state_.watch));
      class_ = ClassOf(seen.locality, decision_.regime);
    }
    return {decision_.window, decision_.scan_margin};
  }

  const Decision& decision() const { return decision_; }
  std::span<const float> vector() const { return vector_; }
  KindState& state() const { return state_; }

  // Notes in a record of the search what a measurement needs to repeat its course.
  void Describe(ServedSearch& served) const {
    served.options.window = start_window_;
    served.options.scan_margin = guide_.safe_margin();
    served.kind = state_.kind;
    served.decision = decision_;
  }

  // Whether the query's kind needs it as a sample. Without a look at the query, its class is not
  // known.
  bool IsWanted() const {
    if (decision_.basis == Basis::kNoEvidence) return true;
    return Count(state_.fresh) < RecallTable::kFullSize && !state_.backlog.full();
  }

  // Whether the query is needed to complete a sample, so that the graph must not learn from it.
  bool IsReserved() const {
    return Count(state_.sizes) + state_.backlog.size() < RecallTable::kFullSize;
  }

 private:
  size_t Count(const std::array<std::atomic<uint32_t>, kClasses>& counts) const {
    size_t sum = 0;
    for (size_t number = 0; number < kClasses; ++number) {
      if (class_.value_or(number) == number) sum += counts[number];
    }
    return sum;
  }

  size_t k() const { return search_.shape_.options.k; }

  void Settle(const Decision& decision) {
    std::optional<Decision> known;
    if (decision.basis == Basis::kNoEvidence)
      known = guide_.Recognise(search_.HashOf(vector_), k());
    is_recognised_ = known.has_value();
    decision_ = known.value_or(decision);
    decision_.regime = decision.regime;
    if (decision_.basis == Basis::kNoEvidence) decision_.scan_margin = guide_.safe_margin();
    if (decision_.window > 0) decision_.window = std::max(decision_.window, search_.least_window_);
  }

  TunedSearch& search_;
  KindState& state_;
  const Guide& guide_;
  std::span<const float> vector_;
  Decision decision_;
  size_t start_window_ = 0;
  bool is_recognised_ = false;
  bool is_guess_ = false;
  std::optional<size_t> class_;
};

TunedSearch::TunedSearch(RecallTuner& tuner, const SearchShape& shape, std::optional<double> target,
                         const Scope& scope)
    : tuner_(tuner),
      shape_(shape),
      scope_(scope),
      target_(target.value_or(tuner.target())),
      least_window_(target.has_value() ? 0 : tuner.LeastWindow(shape.options.k)),
      is_calibrated_(tuner.is_calibrated(scope.view)) {}

GroupedResult TunedSearch::Run(std::span<const float> query, std::optional<PointSlot> own,
                               Cancelled cancelled) {
  std::optional<SlotSet> others;
  if (own.has_value()) others.emplace(scope_.slots).remove(*own);
  const Scope scope = others.has_value() ? scope_.NarrowedTo(*others) : scope_;
  if (!IsSteered(scope)) {
    GroupedResult result = RunUnsteered(query, scope, cancelled);
    if (!own.has_value() && result.explanation.plan != Plan::kScan) OfferToLearner(query);
    return result;
  }
  Query steering(*this, KindOf(own.has_value()), query);
  GroupedResult result = SearchPointsOrGroups(tuner_.field_, scope, query, steering.Options(),
                                              shape_.group_by, cancelled);
  Conclude(steering, own, result, cancelled);
  return result;
}

std::vector<GroupedResult> TunedSearch::RunAll(std::span<const std::span<const float>> queries,
                                               Cancelled cancelled) {
  std::vector<GroupedResult> results(queries.size());
  if (!IsSteered(scope_)) {
    for (size_t i = 0; i < queries.size(); ++i)
      results[i] = Run(queries[i], std::nullopt, cancelled);
    return results;
  }
  std::deque<Query> steerings;
  std::vector<SearchTask> tasks;
  tasks.reserve(queries.size());
  for (const std::span<const float> query : queries)
    tasks.push_back({query, steerings.emplace_back(*this, KindOf(false), query).Options()});
  SearchTogether(tuner_.field_, scope_, tasks, cancelled, [&](size_t i, SearchResult found) {
    results[i] = {std::move(found)};
    Conclude(steerings[i], std::nullopt, results[i], cancelled);
  });
  return results;
}

bool TunedSearch::IsSteered(const Scope& scope) const {
  return is_calibrated_ && !shape_.options.exact && shape_.options.window == 0 && target_ < 1 &&
         !HasFewMatches(scope);
}

GroupedResult TunedSearch::RunUnsteered(std::span<const float> query, const Scope& scope,
                                        Cancelled cancelled) {
  SearchOptions options = shape_.options;
  Basis basis = Basis::kRequest;
  if (!options.exact && options.window == 0) {
    if (target_ < 1) basis = HasFewMatches(scope) ? Basis::kFewMatches : Basis::kDefaultWindow;
    options.exact = basis != Basis::kDefaultWindow;
    if (!options.exact) options.window = tuner_.WideWindow(options.k, target_);
  }
  GroupedResult result =
      SearchPointsOrGroups(tuner_.field_, scope, query, options, shape_.group_by, cancelled);
  result.explanation.basis = basis;
  if (basis != Basis::kFewMatches || !is_calibrated_) return result;
  if (const uint64_t serial = tuner_.sampler_->Draw(); serial != 0) {
    tuner_.sampler_->AddDrawn(std::make_shared<ServedSearch>(
        ServedSearch{.target = target_, .truth = Truth::Of(result, scope), .serial = serial}));
  }
  return result;
}

const Knowledge::Found& TunedSearch::KindOf(bool by_id) {
  Knowledge::Found& kind = kinds_[by_id ? 1 : 0];
  if (kind.state == nullptr)
    kind =
        tuner_.knowledge_->Find(SearchKind::Of(shape_, scope_, by_id), shape_.options.k, target_);
  return kind;
}

void TunedSearch::Conclude(const Query& query, std::optional<PointSlot> own, GroupedResult& result,
                           Cancelled cancelled) {
  const Decision& decision = query.decision();
  result.explanation.basis = decision.basis;
  result.explanation.samples = decision.samples;

  const uint64_t serial = tuner_.sampler_->Draw();
  const bool is_wanted = query.IsWanted();
  const bool is_held_out =
      !own.has_value() && !query.IsReserved() && OfferToLearner(query.vector());
  if ((serial == 0 && !is_wanted && !is_held_out) || !result.status.ok() || cancelled()) return;
  std::shared_ptr<ServedSearch> served = Record(query.vector(), own);
  query.Describe(*served);
  served->serial = serial;
  if (decision.window == 0 && result.explanation.is_exact())
    served->truth = Truth::Of(result, scope_);
  if (serial != 0) {
    served->answer = {Distances::Of(result), scope_.view.version};
    served->learned_queries = tuner_.graph_learner_.stats().learned_queries;
  }
  if (is_wanted) query.state().backlog.Push(served);
  if (is_held_out) tuner_.sampler_->AddHeldOut(served);
  if (serial != 0) tuner_.sampler_->AddDrawn(std::move(served));
}

bool TunedSearch::OfferToLearner(std::span<const float> query) {
  GraphLearner& learner = tuner_.graph_learner_;
  if (!learner.wants_queries()) return false;
  const uint32_t hash = LearnedQueries::HashOf(query);
  if (LearnedQueries::IsHeldOut(hash)) return true;
  learner.Offer(hash, query);
  return false;
}

bool TunedSearch::HasFewMatches(const Scope& scope) const {
  if (least_window_ == 0) return scope.count <= kAlwaysScan;
  const SearchOptions least = {.k = shape_.options.k, .window = least_window_};
  return !Planner(tuner_.field_.vectors().metric(), scope, least).PrefersGraph();
}

// Hardness says nothing of the neighbours beyond the survey's window. A guess must be expected to
// cost at most half a scan, or else it is not worth its risk.
size_t TunedSearch::GuessedWindow() const {
  const size_t k = shape_.options.k;
  if (k > kSurveyWindow || target_ > kMaxGuessedTarget) return 0;
  const size_t window = 2 * tuner_.WideWindow(k, target_);
  const Planner planner(tuner_.field_.vectors().metric(), scope_, {.k = k, .window = 2 * window});
  return planner.PrefersGraph() ? window : 0;
}

uint64_t TunedSearch::HashOf(std::span<const float> query) {
  if (!shape_hash_.has_value()) shape_hash_ = svgdb::HashOf(shape_);
  return XXH3_64bits_withSeed(query.data(), query.size_bytes(), *shape_hash_);
}

std::shared_ptr<ServedSearch> TunedSearch::Record(std::span<const float> query,
                                                  std::optional<PointSlot> own) {
  if (filter_ == nullptr && !shape_.filter.IsEmpty())
    filter_ = std::make_shared<Filter>(shape_.filter);
  auto served = std::make_shared<ServedSearch>(ServedSearch{.query = {query.begin(), query.end()},
                                                            .filter = filter_,
                                                            .group_by = shape_.group_by,
                                                            .options = shape_.options,
                                                            .target = target_,
                                                            .hash = HashOf(query)});
  if (own.has_value()) served->own_id = tuner_.field_.points().id(*own);
  return served;
}

}  // namespace svgdb
