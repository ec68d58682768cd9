// Sparse search, against a plain loop.

#include <gmock/gmock.h>

#include <map>
#include <random>

#include "core/point_index.h"
#include "core/search/exact_search.h"

namespace svgdb {
namespace {

class SparseTest : public ::testing::Test {
 protected:
  using Entries = std::map<uint32_t, float>;
  using Scores = std::vector<std::pair<double, uint64_t>>;
  static constexpr FieldId kField = 1;

  // The values are small integers, so that sums are exact, cancel and tie.
  Entries Draw(size_t most) {
    Entries entries;
    // These two are common enough for dense runs, the second only in some windows.
    if (random_() % 4 != 0) entries[1000] = static_cast<float>(random_() % 9) - 3;
    if (random_() % 3 == 0) entries[1001] = static_cast<float>(random_() % 4) + 1;
    for (size_t left = random_() % (most + 1); left > 0; --left) {
      const uint32_t rank = random_() % (1 + random_() % 300);
      entries[rank % 2 == 0 ? rank : UINT32_MAX - rank] = static_cast<float>(random_() % 9) - 3;
    }
    return entries;
  }

  static VectorValue ValueOf(const Entries& entries) {
    VectorBuffer buffer;
    for (const auto& [index, value] : entries) {
      buffer.indices.push_back(index);
      buffer.values.push_back(value);
    }
    return VectorValue{.kind = VectorKind::kSparse}.With(std::move(buffer));
  }

  // Writes, removes and keeps vectors, and deletes points.
  void Churn(size_t count, uint64_t ids) {
    Change change;
    std::map<uint64_t, uint32_t> actions;
    while (count-- > 0) actions[random_() % ids] = random_() % 8;
    for (const auto& [id, action] : actions) {
      const bool exists = index_.points().Find(id).has_value();
      if (exists && action == 0) {
        change.deletes.emplace_back(id);
        model_.erase(id);
      } else if (exists && action == 1) {
        change.writes.push_back({id, {}, EncodePayload({{"n", id}})});
      } else if (exists && action == 2) {
        change.writes.push_back({id, {{kField, std::nullopt}}});
        model_.erase(id);
      } else {
        change.writes.push_back({id, {{kField, ValueOf(model_[id] = Draw(20))}}, "", true});
      }
    }
    index_.Apply(std::move(change));
  }

  Scores Expected(const Entries& query, uint64_t one_in) const {
    Scores scores;
    for (const auto& [id, entries] : model_) {
      std::optional<double> sum;
      for (const auto& [index, value] : query) {
        const auto own = entries.find(index);
        if (own != entries.end() && own->second * value != 0)
          sum = sum.value_or(0) + own->second * value;
      }
      if (sum.has_value() && id % one_in == 0) scores.emplace_back(-*sum, id);
    }
    std::ranges::sort(scores);
    return scores;
  }

  Scores Found(const FieldView& view, const Entries& query, size_t k, uint64_t one_in) const {
    const auto id_of = [&](PointSlot slot) { return std::get<uint64_t>(index_.points().id(slot)); };
    SlotSet slots;
    for (const PointSlot slot : SlotsOf(view.live)) {
      if (id_of(slot) % one_in == 0) slots.add(slot);
    }
    Scores scores;
    for (const Hit& hit : SearchExactly(Scope::Of(view).NarrowedTo(slots), ValueOf(query), {.k = k},
                                        std::nullopt, NeverCancelled)
                              .hits)
      scores.emplace_back(hit.distance, id_of(hit.slot));
    return scores;
  }

  void CheckSearches() {
    for (const uint64_t one_in : {1, 3, 100}) {
      const Entries query = Draw(12);
      const Scores all = Expected(query, one_in);
      for (const size_t k : {1, 10, 16'384})
        ASSERT_EQ(Found(view(), query, k, one_in),
                  Scores(all.begin(), all.begin() + std::min(k, all.size())));
    }
  }

  const FieldView& view() const { return index_.points().view().field(kField); }

  std::mt19937 random_{1};
  ThreadPool pool_{1};
  PointIndex index_{{{{"s", {0, Metric::kDot}, VectorKind::kSparse, kField}}, 2}, pool_};
  std::map<uint64_t, Entries> model_;
};

TEST_F(SparseTest, ScoresAreThoseOfAPlainLoopThroughWritesAndMerges) {
  Churn(15'000, 20'000);
  for (int round = 0; round < 12; ++round) {
    for (int write = 0; write < 4; ++write) Churn(1 + random_() % 400, 20'000);
    std::optional<SegmentMerge> merge = index_.StartMerge(/*is_idle=*/true);
    if (merge.has_value()) merge->merged = LiveSegment::Merge(merge->parts, NeverCancelled);
    Churn(500, 20'000);
    if (merge.has_value()) index_.FinishMerge(*merge);
    ASSERT_NO_FATAL_FAILURE(CheckSearches());
  }
}

TEST_F(SparseTest, AWriteThatKeepsTheVectorsChangesNoPostingList) {
  Churn(500, 500);
  const auto before = view().segments;
  Change change;
  for (const auto& [id, entries] : model_)
    change.writes.push_back({id, {}, EncodePayload({{"a", 1}})});
  index_.Apply(std::move(change));
  EXPECT_EQ(view().segments, before);
  CheckSearches();
}

TEST_F(SparseTest, AnOldReadViewKeepsItsScoresEvenAfterADrop) {
  Churn(500, 500);
  const Epochs::Guard guard = index_.Read();
  const FieldView& old = view();
  const Entries query = {{0, 1}, {2, -2}};
  const Scores expected = Expected(query, 1);
  for (int write = 0; write < 10; ++write) Churn(200, 500);
  index_.SetSchema({{}, 2});
  EXPECT_EQ(view().count, 0);
  EXPECT_EQ(Found(old, query, 500, 1), expected);
}

}  // namespace
}  // namespace svgdb
