// That a graph gains from its queries and from idle time, stays sound, and is calibrated honestly.

#include "core/recall/graph_learner.h"

#include <gmock/gmock.h>

#include "tests/core/embeddings.h"
#include "tests/core/tuned.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

constexpr size_t kNodes = 5000;
const Embeddings kPassages{.dimension = 64, .latent = 40};

// Queries of one kind lie far from the points, all in one direction, and `kind` chooses that.
Vectors Questions(size_t count, uint32_t seed, uint32_t kind = 1) {
  Vectors questions = kPassages.Draw(count, 1000 * kind + seed);
  const Vector offset = Gaussian(1, kPassages.dimension, kind)[0];
  const Vectors noise = Gaussian(count, kPassages.dimension, 7000 * kind + seed);
  for (size_t i = 0; i < count; ++i) {
    for (size_t j = 0; j < offset.size(); ++j) questions[i][j] += 2 * offset[j] + noise[i][j];
  }
  return questions;
}

class GraphLearnerTest : public ::testing::Test {
 protected:
  void Fill(Metric metric = Metric::kL2, size_t points = kNodes) {
    const Vectors vectors = kPassages.Draw(points, 1);
    FillWith(metric == Metric::kHamming ? Signs(vectors) : vectors, metric);
  }

  // Searches among these points miss so much that the learned edges soon run out of room.
  void FillWithNoise() { FillWith(Gaussian(kNodes, kPassages.dimension, 99), Metric::kCosine); }

  void FillWith(const Vectors& vectors, Metric metric) {
    tuner_.reset();
    index_.emplace(kPassages.dimension, metric);
    index_->set_learns(false);
    index_->Upsert(vectors);
    tuner_.emplace(index_->field(), 0.95);
  }

  GraphLearner& learner() { return tuner_->graph_learner(); }

  void Improve(bool is_idle = true) {
    const auto turn = [&](auto work) {
      work(index_->index().mutable_graph(kDefaultField), is_idle);
    };
    while (learner().Step(turn, NeverCancelled) != CalibrationWork::kNone) continue;
  }

  // Hands the queries straight to the learner.
  void Teach(const Vectors& queries, bool is_idle = true) {
    Improve(is_idle);
    for (const Vector& query : queries) {
      if (!learner().wants_queries()) Improve(is_idle);
      if (learner().wants_queries()) learner().Offer(LearnedQueries::HashOf(query), query);
    }
    Improve(is_idle);
  }

  void Settle() {
    Improve();
    while (Unwrap(tuner_->Step(NeverCancelled)) != CalibrationWork::kNone) continue;
  }

  // Serves the queries as a server would that has time to keep up.
  void Ask(const Vectors& queries, uint32_t client = 0) {
    for (size_t i = 0; i < queries.size(); ++i) {
      if (i % 100 == 0) Settle();
      SearchTuned(*index_, *tuner_, queries[i], {.client = client});
    }
    Settle();
  }

  struct Served {
    double recall = 0;
    double distances = 0;
  };

  // Nothing in the background runs meanwhile.
  Served Serve(const Vectors& queries, const Asked& asked) {
    Served served;
    for (const Vector& query : queries) {
      const GroupedResult found = SearchTuned(*index_, *tuner_, query, asked);
      for (const Hit& hit : SearchTuned(*index_, *tuner_, query, {.options = {.exact = true}}).hits)
        served.recall +=
            0.1 * std::ranges::count(found.hits, hit.slot, &Hit::slot) / queries.size();
      served.distances += 1.0 * found.explanation.stats.distance_computations / queries.size();
    }
    return served;
  }

  // The share of the true neighbours that a narrow window misses. The learner sees no query.
  double Missed(const Vectors& queries) const {
    return 1 - index_->WalkRecall(queries, {.window = 16});
  }

  std::optional<TestIndex> index_;
  std::optional<RecallTuner> tuner_;
  const Vectors unseen_ = Questions(300, 0);
};

TEST_F(GraphLearnerTest, QueriesTeachEdgesThatServeOtherQueriesOfTheirKind) {
  Fill();
  Improve();
  const Vectors like_points = kPassages.Draw(300, 2);
  const double before = Missed(unseen_);
  const double points_before = Missed(like_points);
  Teach(Questions(3000, 1));
  EXPECT_THAT(index_->Check(), IsOk());
  EXPECT_GT(index_->stats().learned_edges, 1000);
  EXPECT_GT(learner().stats().kernel_axes, 0);
  EXPECT_LT(Missed(unseen_), 0.5 * before);
  EXPECT_LT(Missed(like_points), points_before + 0.02);
}

TEST_F(GraphLearnerTest, EveryMetricLearns) {
  for (const Metric metric : {Metric::kCosine, Metric::kDot, Metric::kL1, Metric::kHamming}) {
    SCOPED_TRACE(static_cast<int>(metric));
    Fill(metric);
    const auto fit = [&](const Vectors& queries) {
      return metric == Metric::kHamming ? Signs(queries) : queries;
    };
    const double before = Missed(fit(unseen_));
    Teach(fit(Questions(1500, 1)));
    EXPECT_THAT(index_->Check(), IsOk());
    EXPECT_GT(index_->stats().learned_edges, 0);
    EXPECT_LT(Missed(fit(unseen_)), before);
  }
}

TEST_F(GraphLearnerTest, QueriesLikeThePointsTeachNoKernel) {
  Fill();
  Teach(kPassages.Draw(1000, 2));
  EXPECT_EQ(learner().stats().learned_queries, 1000);
  EXPECT_EQ(learner().stats().kernel_axes, 0);
  EXPECT_EQ(index_->stats().relinked_nodes, kNodes);
}

TEST_F(GraphLearnerTest, LinksAgainOnlyWhenIdleAndThenOnlyAfterMuchChange) {
  Fill();
  Improve(/*is_idle=*/false);
  EXPECT_EQ(index_->stats().relinked_nodes, 0);
  EXPECT_EQ(learner().stats().relinking_steps, 2 * kNodes);
  Improve();
  EXPECT_EQ(index_->stats().relinked_nodes, kNodes);
  EXPECT_THAT(index_->Check(), IsOk());

  index_->Upsert(kPassages.Draw(1000, 2), kNodes);
  const std::string saved = tuner_->Save();
  ASSERT_TRUE(tuner_.emplace(index_->field(), 0.95).Load(saved));
  Improve();
  EXPECT_EQ(index_->stats().relinked_nodes, kNodes);
  index_->Upsert(kPassages.Draw(1000, 3), kNodes + 1000);
  Improve();
  EXPECT_EQ(index_->stats().relinked_nodes, 2 * kNodes + 2000);
}

TEST_F(GraphLearnerTest, NothingChangesWhenOffOrSmallOrAskedTheSameFewQueries) {
  Fill(Metric::kL2, GraphLearner::kMinNodes - 1);
  Teach(Questions(200, 1));
  index_->Upsert(kPassages.Draw(10, 2), kNodes);
  learner().set_on(false);
  Teach(Questions(200, 1));
  EXPECT_EQ(index_->stats().relinked_nodes, 0);
  learner().set_on(true);
  for (int round = 0; round < 20; ++round) Teach(Questions(50, 1));
  EXPECT_EQ(learner().stats().waiting_queries, 50);
  EXPECT_EQ(index_->stats().learned_edges, 0);
}

TEST_F(GraphLearnerTest, OddQueriesDoNoHarm) {
  Fill();
  Improve();
  Vectors odd = Joined(Scaled(Questions(300, 1), 1e17F), Scaled(Questions(300, 2), 1e-30F));
  for (int i = 0; i < 300; ++i) odd.emplace_back(kPassages.dimension, static_cast<float>(i));
  const Vectors like_points = kPassages.Draw(300, 2);
  const double before = Missed(like_points);
  Teach(odd);
  EXPECT_THAT(index_->Check(), IsOk());
  EXPECT_LT(Missed(like_points), before + 0.03);
}

TEST_F(GraphLearnerTest, EdgesOfEarlierQueriesMakeWayForThoseOfNewOnes) {
  FillWithNoise();
  const Vectors others = Questions(300, 0, /*kind=*/2);
  Teach(Joined(Questions(6000, 1), Joined(Questions(6000, 1, 3), Questions(6000, 1, 4))));
  const double before = Missed(others);
  const uint64_t forgotten = index_->stats().forgotten_edges;
  Teach(Questions(5000, 1, /*kind=*/2));
  EXPECT_THAT(index_->Check(), IsOk());
  EXPECT_GT(index_->stats().forgotten_edges, forgotten);
  EXPECT_LE(index_->stats().learned_edges, 4 * kNodes + Lesson::kTrueNeighbors);
  EXPECT_LT(Missed(others), 0.5 * before);
}

TEST_F(GraphLearnerTest, LearnedEdgesOutliveInsertsAndGoWithDeletedPoints) {
  Fill();
  Teach(Questions(2000, 1));
  const uint64_t learned = index_->stats().learned_edges;
  index_->Upsert(kPassages.Draw(kNodes, 2), kNodes);
  EXPECT_EQ(index_->stats().learned_edges, learned);
  for (uint64_t round = 0; round < 4; ++round) {
    index_->Delete(Ids(round, 2 * kNodes, 8), /*batch=*/50);
    Teach(Questions(300, 2 + round));
    ASSERT_THAT(index_->Check(), IsOk());
  }
  for (uint64_t rest = 4; rest < 8; ++rest) index_->Delete(Ids(rest, 2 * kNodes, 8));
  index_->FinishRepair();
  EXPECT_THAT(index_->Check(), IsOk());
  EXPECT_EQ(index_->stats().learned_edges, 0);
}

TEST_F(GraphLearnerTest, PagesAndTheSavedStateBringBackWhatWasLearned) {
  Fill();
  std::map<uint32_t, std::string> pages;
  index_->SavePages(pages);
  const Vectors taught = Questions(1000, 1);
  Teach(taught);
  index_->SavePages(pages);
  TestIndex loaded(kPassages.dimension, Metric::kL2);
  loaded.Load(pages, index_->vectors());
  EXPECT_THAT(loaded.Check(), IsOk());
  EXPECT_EQ(loaded.stats().learned_edges, index_->stats().learned_edges);
  const auto edges = [](const TestIndex& index, NodeId node) {
    const Layer& layer = index.field().graph().graph().layers[0];
    std::map<NodeId, bool> is_learned;
    for (const NodeId neighbor : layer.Neighbors(node))
      is_learned.emplace(neighbor, (layer.marks(node).learned >> is_learned.size() & 1) != 0);
    return is_learned;
  };
  for (NodeId node = 0; node < kNodes; ++node) ASSERT_EQ(edges(loaded, node), edges(*index_, node));

  const std::string saved = learner().Save();
  GraphLearner restarted(loaded.field());
  ASSERT_TRUE(restarted.Load(saved));
  EXPECT_EQ(restarted.stats().learned_queries, 1000);
  EXPECT_EQ(restarted.Save().size(), saved.size());
  const auto known = [](GraphLearner& by, const Vectors& queries) {
    return std::ranges::count_if(queries, [&](const Vector& query) { return by.MayKnow(query); });
  };
  EXPECT_EQ(known(restarted, taught), 1000);
  EXPECT_EQ(known(restarted, unseen_), 0);

  // Without the state, only the queries that no graph learns from are sure to be new.
  GraphLearner restored(loaded.field());
  EXPECT_FALSE(restored.Load(saved.substr(0, saved.size() - 1)));
  EXPECT_NEAR(known(restored, unseen_), 300 * 7 / 8.0, 20);
}

TEST_F(GraphLearnerTest, TheEffortFallsAndRepeatedQueriesAreNoEvidence) {
  Fill();
  Ask(Questions(1024, 1));
  EXPECT_EQ(learner().stats().learned_queries, 0);
  const RecallReport before = tuner_->report();
  // An eighth of these are held out, which is enough to replace all the samples.
  const Vectors repeated = Questions(8000, 2);
  Ask(repeated);
  Ask(repeated);
  EXPECT_NEAR(learner().stats().learned_queries, 8000 * 7 / 8.0, 100);
  EXPECT_LT(tuner_->report().seconds, 0.9 * before.seconds);
  EXPECT_LT(tuner_->report().window, 0.8 * before.window);
  EXPECT_GE(Serve(Questions(1000, 3), {}).recall, 0.94);
}

TEST_F(GraphLearnerTest, AReadOnlyClientCannotLowerTheRecallOfOthers) {
  FillWithNoise();
  Ask(Questions(5000, 1));
  const uint64_t relinked = index_->stats().relinked_nodes;
  // It asks easy queries, and then enough hard ones of other kinds to displace kernel and edges.
  Ask(kPassages.Draw(1500, 1), /*client=*/7);
  EXPECT_GE(Serve(Questions(500, 2), {}).recall, 0.94);
  for (uint32_t kind = 2; kind < 5; ++kind) {
    Ask(Questions(4000, 1, kind), /*client=*/7);
    EXPECT_GE(Serve(Questions(500, kind + 1), {}).recall, 0.94) << kind;
  }
  EXPECT_GT(index_->stats().relinked_nodes, relinked);
  EXPECT_GT(index_->stats().forgotten_edges, 0);
}

}  // namespace
}  // namespace svgdb
