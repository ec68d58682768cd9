// The parts that a graph learns with, each against something simpler.

#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "core/graph/learned_edges.h"
#include "core/recall/edge_budget.h"
#include "core/recall/kernel_learner.h"
#include "core/recall/learned_queries.h"
#include "core/recall/query_queue.h"
#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

double Dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// One thread inserts, and the nodes are looked up by id.
class LearningPartsTest : public ::testing::Test {
 protected:
  LearningPartsTest() { index_.Upsert(points_); }

  Graph& graph() { return *index_.index().mutable_graph(kDefaultField).ForLearning(); }
  NodeId NodeOf(uint64_t id) {
    return index_.field().nodes().NodeOf(*index_.index().points().Find(id));
  }

  Lesson Learn(const Vector& query, bool adds = true) {
    std::vector<NodeId> truth;
    for (const uint64_t id : index_.Nearest(query, Lesson::kTrueNeighbors))
      truth.push_back(NodeOf(id));
    return LearnEdges(graph(), query, truth, adds);
  }

  void ForgetAllUnused() {
    for (NodeId node = 0; node < points_.size(); ++node) ForgetUnusedEdges(graph(), node);
  }

  const Vectors points_ = Gaussian(3000, 48, 1);
  TestIndex index_{48, Metric::kL2};
};

TEST_F(LearningPartsTest, ALessonLeadsToTheNeighboursThatWereMissed) {
  const Vectors queries = Gaussian(30, 48, 2);
  const double before = index_.WalkRecall(queries, {.k = 60, .window = 60});
  size_t added = 0;
  for (const Vector& query : queries) {
    const Lesson trial = Learn(query, /*adds=*/false);
    EXPECT_EQ(trial.added, 0);
    const Lesson lesson = Learn(query);
    EXPECT_EQ(lesson.missed, trial.missed);
    added += lesson.added;
  }
  EXPECT_EQ(index_.stats().learned_edges, added);
  EXPECT_THAT(index_.Check(), IsOk());
  EXPECT_LT(1 - index_.WalkRecall(queries, {.k = 60, .window = 60}), 0.5 * (1 - before));
}

TEST_F(LearningPartsTest, AnEdgeIsForgottenUnlessItHelpedSinceTheLastRound) {
  const double degree = index_.stats().mean_degree;
  const Vectors queries = Gaussian(30, 48, 2);
  for (const Vector& query : queries) Learn(query);
  const uint64_t learned = index_.stats().learned_edges;
  const size_t helped = Learn(queries[0], /*adds=*/false).helped;
  ASSERT_GT(helped, 0);
  ForgetAllUnused();
  EXPECT_GE(index_.stats().learned_edges, helped);
  EXPECT_LT(index_.stats().learned_edges, learned / 2);
  ForgetAllUnused();
  EXPECT_EQ(index_.stats().learned_edges, 0);
  EXPECT_EQ(index_.stats().forgotten_edges, learned);
  EXPECT_EQ(index_.stats().mean_degree, degree);
  EXPECT_THAT(index_.Check(), IsOk());
}

TEST_F(LearningPartsTest, TheBudgetForgetsOnlyOnceTheEdgesHelpLess) {
  for (const Vector& query : Gaussian(50, 48, 2)) Learn(query);
  EdgeBudget budget;
  const auto pass = [&](const Lesson& lesson) {
    for (int i = 0; i < 3000; ++i) {
      budget.MakeRoom(graph());
      budget.Note(graph(), lesson);
    }
    return index_.stats().forgotten_edges;
  };
  EXPECT_EQ(pass({.helped = 10, .missed = 5, .added = 0}), 0);
  EXPECT_EQ(pass({.helped = 9, .missed = 5, .added = 0}), 0);
  EXPECT_GT(pass({.helped = 2, .missed = 13, .added = 0}), 0);
}

TEST_F(LearningPartsTest, AKernelHasTheDirectionInWhichQueriesLieFromTheirAnswers) {
  const Vector direction = Gaussian(1, 48, 2)[0];
  const auto learn = [&](float shift) {
    KernelLearner learner;
    std::optional<QueryKernel> kernel;
    for (Vector& query : Gaussian(KernelLearner::kQueries, 48, 3)) {
      EXPECT_FALSE(kernel.has_value());
      for (size_t i = 0; i < query.size(); ++i) query[i] += shift * direction[i];
      const std::vector<uint64_t> answers = index_.Nearest(query, 2);
      kernel = learner.Add(index_.field().vectors(), query, NodeOf(answers[0]), NodeOf(answers[1]));
    }
    return kernel.value_or(QueryKernel{{{}, {}}});
  };
  EXPECT_THAT(learn(0).axes, ::testing::IsEmpty());
  const QueryKernel kernel = learn(3);
  ASSERT_EQ(kernel.axes.size(), 1);
  const Vector& axis = kernel.axes[0];
  EXPECT_GT(std::abs(Dot(axis, direction)),
            0.95 * std::sqrt(Dot(axis, axis) * Dot(direction, direction)));
  EXPECT_TRUE(AreFarApart(kernel, {}));
  EXPECT_FALSE(AreFarApart(kernel, learn(3.5)));
}

TEST_F(LearningPartsTest, KernelFactorsAreThoseOfAPlainLoop) {
  const QueryKernel kernel{Scaled(Gaussian(2, 48, 2), 0.2F)};
  KernelFactors factors;
  factors.UseKernel(kernel, index_.field().vectors().sq8());
  factors.Reset(NodeOf(0));
  std::vector<Member> members(20);
  std::iota(members.begin(), members.end(), 1);
  for (const Member member : members) factors.Add(std::array{NodeOf(member)});
  const auto added = [&](size_t a, size_t b) {
    double sum = 0;
    for (const Vector& axis : kernel.axes)
      sum += std::pow(Dot(axis, points_[a]) - Dot(axis, points_[b]), 2);
    return sum;
  };
  factors.set_squared_width(10);
  std::vector<float> values(members.size(), 0.5);
  factors.Apply(3, members, values.data());
  for (const Member member : members) {
    EXPECT_NEAR(std::sqrt(factors.AddedDistance(member)), std::sqrt(added(0, member)), 0.1);
    EXPECT_NEAR(values[member - 1], 0.5 * std::exp(-added(3, member) / 10), 0.02);
  }
}

TEST(QueryQueueTest, KeepsDistinctQueriesInOrderAndNearlyWhole) {
  const Vectors queries = Joined(Gaussian(3, 16, 1), {Vector(16, 2)});
  QueryQueue queue;
  for (const uint32_t i : {0, 1, 0, 2, 3, 1}) queue.Push(i, queries[i]);
  queue.Push(9, Vector{-3e38F, 3e38F});
  ASSERT_EQ(queue.size(), 4);
  uint32_t next = 0;
  for (const size_t count : {1, 5}) {
    for (const WaitingQuery& query : queue.Pop(count)) {
      EXPECT_EQ(query.hash, next);
      EXPECT_THAT(query.vector, ::testing::Pointwise(::testing::FloatNear(0.02), queries[next++]));
    }
  }
  EXPECT_EQ(next, 4);
}

TEST(LearnedQueriesTest, RemembersAGenerationOrTwoAndWhenEachCame) {
  LearnedQueries learned;
  for (uint32_t serial = 1; serial <= 25; ++serial) learned.Add(100 + serial, serial, 10);
  EXPECT_FALSE(learned.Contains(110));
  EXPECT_TRUE(learned.Contains(111));
  EXPECT_FALSE(learned.MayContain(120, 19));
  EXPECT_TRUE(learned.MayContain(120, 20));
  EXPECT_FALSE(learned.MayContain(999, UINT64_MAX));

  learned.SetUnknown();
  std::string bytes;
  learned.Encode(bytes);
  std::string_view cut(bytes.data(), bytes.size() - 1);
  EXPECT_FALSE(LearnedQueries().Decode(cut));
  std::string_view whole = bytes;
  LearnedQueries loaded;
  ASSERT_TRUE(loaded.Decode(whole));
  EXPECT_TRUE(loaded.MayContain(120, 0));
  EXPECT_TRUE(loaded.MayContain(999, 0));
  EXPECT_FALSE(loaded.MayContain(8 * 999, 0));
  for (uint32_t serial = 26; serial <= 45; ++serial) loaded.Add(100 + serial, serial, 10);
  EXPECT_FALSE(loaded.MayContain(999, UINT64_MAX));
}

}  // namespace
}  // namespace svgdb
