// Random writes, reads and restarts against a std::map. RapidCheck shrinks a failure to a
// short list of steps; RC_PARAMS="seed=N max_success=M" explores further.

#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <cstdlib>
#include <map>
#include <set>

#include "tests/server/test_database.h"
#include "tests/support/model_filter.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

constexpr size_t kDimension = 4;
constexpr uint32_t kIds = 3000;

struct ModelPoint {
  Vector vector;
  Json payload;
};

class Trial {
 public:
  Trial(Metric metric, bool vectors_on_disk)
      : metric_(metric), db_(kDimension, metric, vectors_on_disk) {}

  // A step's seed decides everything about it.
  void Step(uint32_t seed) {
    random_.seed(seed);
    const uint32_t kind = random_() % 24;
    if (kind < 9) {
      Upsert(kind < 4 ? 900 : 20);
    } else if (kind < 13) {
      Delete();
    } else if (kind < 16) {
      UpdatePayload();
    } else if (kind < 17) {
      RC_ASSERT(db_.docs().writer().RepairAndSaveIfIdle({}).ok());
    } else if (kind > 21) {
      RC_ASSERT(db_.database().cache().Unload(Unwrap(db_.database().FindLazy("docs"))));
    } else if (kind > 19) {
      Replace();
    } else {
      RC_ASSERT(kind > 17 || db_.database().Save().ok());
      db_.Crash();
    }
    RC_ASSERT(db_.docs().index().field(kDefaultField).graph().CheckInvariants().ToString() == "OK");
    CheckReads();
  }

  void CheckContents() {
    auto expected = model_.begin();
    std::optional<OrderPosition> after;
    const auto take = [&](const PointView& point) {
      RC_ASSERT((expected != model_.end() && point.id() == expected->first));
      RC_ASSERT(
          std::ranges::equal(Unwrap(point.vector(kDefaultField)).values, expected->second.vector));
      RC_ASSERT(DecodePayload(point.payload()).dump() == expected->second.payload.dump());
      after = {expected++->first};
      return true;
    };
    while (db_.docs().reader().Scroll({}, {.after = after, .limit = 97}, take)) continue;
    RC_ASSERT((expected == model_.end()));
  }

 private:
  PointId RandomId() {
    const uint32_t number = random_() % kIds;
    return number % 3 == 0 ? PointId(std::to_string(number + 1)) : PointId(number);
  }

  // One in ten comes from a few, so that points share nodes.
  Vector RandomVector() {
    const Vectors drawn = Gaussian(1, kDimension, random_() % 10 == 0 ? random_() % 8 : random_());
    return (metric_ == Metric::kHamming ? Signs(drawn) : drawn).front();
  }

  std::set<PointId> Matching(const ModelFilter& filter) const {
    std::set<PointId> ids;
    for (const auto& [id, point] : model_) {
      if (filter.Matches(point.payload)) ids.insert(id);
    }
    return ids;
  }

  std::pair<Selector, std::set<PointId>> RandomSelector() {
    if (random_() % 3 == 0) {
      const ModelFilter filter(random_);
      return {filter.Real(), Matching(filter)};
    }
    std::vector<PointId> ids(random_() % 300);
    std::set<PointId> present;
    for (PointId& id : ids) {
      id = RandomId();
      if (model_.contains(id)) present.insert(id);
    }
    return {ids, present};
  }

  // One write in three has a condition. Returns it with the ids of the stored points that fail it.
  std::pair<Conditions, std::set<PointId>> RandomConditions() {
    if (random_() % 3 > 0) return {};
    const ModelFilter filter(random_);
    std::set<PointId> failing;
    for (const auto& [id, point] : model_) {
      if (!filter.Matches(point.payload)) failing.insert(id);
    }
    return {{.only_if = filter.Real()}, failing};
  }

  std::vector<std::pair<PointId, ModelPoint>> RandomPoints(size_t count) {
    std::vector<std::pair<PointId, ModelPoint>> points(count);
    for (auto& point : points) point = {RandomId(), {RandomVector(), RandomPayload(random_)}};
    return points;
  }

  void Upsert(size_t count) {
    const auto [conditions, failing] = RandomConditions();
    UpsertPoints upsert{.points = {}, .conditions = conditions};
    const auto points = RandomPoints(count);
    for (const auto& [id, point] : points) {
      upsert.points.push_back({id, {point.vector}, EncodePayload(point.payload)});
      if (failing.contains(id)) {
        --count;
      } else {
        model_[id] = point;
      }
    }
    RC_ASSERT(Unwrap(db_.Write(upsert)) == count);
  }

  void Replace() {
    const ModelFilter filter(random_);
    const auto [conditions, failing] = RandomConditions();
    ReplacePoints replace{.points = {}, .selector = filter.Real(), .conditions = conditions};
    std::set<PointId> changed = Matching(filter);
    const auto points = RandomPoints(random_() % 30);
    for (const auto& [id, point] : points) {
      replace.points.push_back({id, {point.vector}, EncodePayload(point.payload)});
      changed.insert(id);
    }
    const bool is_refused = std::ranges::find_first_of(changed, failing) != changed.end();
    RC_ASSERT(Unwrap(db_.Write(replace)) == (is_refused ? 0 : points.size()));
    if (is_refused) return;
    for (const PointId& id : changed) model_.erase(id);
    for (const auto& [id, point] : points) model_[id] = point;
  }

  void Delete() {
    auto [selector, ids] = RandomSelector();
    const auto [conditions, failing] = RandomConditions();
    for (const PointId& id : failing) ids.erase(id);
    for (const PointId& id : ids) model_.erase(id);
    RC_ASSERT(Unwrap(db_.Write(DeletePoints{selector, conditions})) == ids.size());
  }

  void UpdatePayload() {
    auto [selector, ids] = RandomSelector();
    const auto [conditions, failing] = RandomConditions();
    for (const PointId& id : failing) ids.erase(id);
    const Json set = RandomPayload(random_);
    const UpdatePayloads update{
        selector, random_() % 4 == 0, {Pick<std::string>(random_, {"a", "d"})}, EncodePayload(set),
        "",       conditions};
    for (const PointId& id : ids) {
      Json& payload = model_[id].payload;
      if (update.clear) payload.clear();
      payload.erase(update.remove[0]);
      for (const auto& [key, value] : set.items()) payload[key] = value;
    }
    RC_ASSERT(Unwrap(db_.Write(update)) == ids.size());
  }

  void CheckReads() {
    const Reader& reader = db_.docs().reader();
    const ModelFilter filter(random_);
    const std::set<PointId> matching = Matching(filter);
    RC_ASSERT(reader.Count() == model_.size());
    RC_ASSERT(reader.Count(filter.Real()) == matching.size());

    const PointId after = RandomId();
    auto expected = matching.upper_bound(after);
    const PageSpec page{.after = OrderPosition{after}, .limit = 5};
    const bool more = reader.Scroll(filter.Real(), page, [&](const PointView& point) {
      RC_ASSERT((expected != matching.end() && point.id() == *expected));
      ++expected;
      return true;
    });
    RC_ASSERT(more == (expected != matching.end()));

    std::set<PointId> all;
    for (const auto& [id, point] : model_) all.insert(id);
    for (const bool exact : {false, true}) {
      CheckSearch({}, all, exact);
      CheckSearch(filter.Real(), matching, exact);
    }
  }

  // A walk may miss a point, but what it returns is full, live, matching, exact and sorted.
  void CheckSearch(const Filter& filter, const std::set<PointId>& matching, bool exact) {
    const Vector query = RandomVector();
    const size_t k = 1 + random_() % 15;
    std::vector<double> nearest;
    nearest.reserve(matching.size());
    for (const PointId& id : matching)
      nearest.push_back(PlainDistance(metric_, query, model_[id].vector));
    std::ranges::sort(nearest);

    const Reader& reader = db_.docs().reader();
    std::vector<std::pair<double, PointId>> hits;
    const auto emit = [&](size_t /*query*/, const Answer& answer) {
      for (const Hit& hit : answer.hits) hits.emplace_back(hit.distance, answer.View(hit).id());
      return absl::OkStatus();
    };
    const SearchSpec search{
        {Query{VectorValue{query}}}, {.k = k, .window = 16, .exact = exact}, filter};
    RC_ASSERT(reader
                  .Search(
                      {.name = "docs", .schema = Schema::OfOneVector({query.size(), Metric::kL2})},
                      search, [] { return false; }, emit)
                  .ok());
    RC_ASSERT(hits.size() == std::min(k, matching.size()));
    for (size_t i = 0; i < hits.size(); ++i) {
      const auto& [distance, id] = hits[i];
      RC_ASSERT(matching.contains(id));
      RC_ASSERT((i == 0 || hits[i - 1] < hits[i]));
      RC_ASSERT(std::abs(distance - PlainDistance(metric_, query, model_[id].vector)) < 1e-5);
      RC_ASSERT((!exact || std::abs(distance - nearest[i]) < 1e-5));
    }
  }

  Metric metric_;
  TestDatabase db_;
  std::mt19937 random_;
  std::map<PointId, ModelPoint> model_;
};

TEST(ModelTest, ACollectionBehavesAsAMapAndKeepsItsGraphSound) {
  setenv("RC_PARAMS", "seed=20250625 max_success=40 max_size=60", /*overwrite=*/0);
  EXPECT_TRUE(rc::check([] {
    const Metric metric = *rc::gen::element(Metric::kL2, Metric::kCosine, Metric::kDot, Metric::kL1,
                                            Metric::kHamming);
    Trial run(metric, *rc::gen::element(false, false, true));
    const auto seed =
        rc::gen::noShrink(rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<uint32_t>()));
    for (const uint32_t step : *rc::gen::container<std::vector<uint32_t>>(seed)) run.Step(step);
    run.CheckContents();
  }));
}

}  // namespace
}  // namespace svgdb
