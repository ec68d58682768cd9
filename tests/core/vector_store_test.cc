#include "core/quantization/vector_store.h"

#include <gmock/gmock.h>

#include <numeric>
#include <vector>

#include "core/edges/kernel_pool.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

void Fill(VectorStore& store, const Vectors& vectors) {
  store.Reserve(vectors.size());
  for (NodeId node = 0; node < vectors.size(); ++node) {
    store.Set(node, vectors[node]);
    store.Encode(node);
  }
}
// Scores one node on `code`, which must be fine enough for it.
Candidate ScoreOn(const Code& code, const PreparedQuery& query, NodeId node) {
  FetchedNodes fetched;
  fetched.count = 1;
  fetched.nodes[0] = node;
  code.Fetch(fetched.span(), fetched.rows.data());
  Candidate scored;
  EXPECT_EQ(code.Score(query, fetched, Candidate::Worst(), &scored).too_coarse, 0);
  return scored;
}

double ErrorOf(const Code& code, const EncodedVector& query, Candidate candidate) {
  double error = 0;
  code.Errors(query, {&candidate, 1}, &error);
  return error;
}

class VectorStoreTest : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Each, VectorStoreTest,
                         ::testing::Values(Metric::kL2, Metric::kCosine, Metric::kDot));

class BoundsTest : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Each, BoundsTest,
                         ::testing::Values(Metric::kL2, Metric::kCosine, Metric::kDot,
                                           Metric::kL1));

TEST_P(BoundsTest, ExactDistancesAreRightAndNeverBelowTheirBoundsAtAnyScale) {
  for (const size_t dimension : {2, 40, 300}) {
    Vectors vectors = Around(Scaled(Gaussian(1, dimension, 1), 1000), 8, 1, 2);
    for (const float scale : {1e-42F, 1e-30F, 1e-12F, 1.0F, 1e15F}) {
      vectors = Joined(vectors, Scaled(Gaussian(8, dimension, 3), scale));
    }
    vectors.emplace_back(dimension, 4);
    VectorStore store({dimension, GetParam()});
    Fill(store, vectors);
    std::vector<int8_t> code;
    for (const Vector& query : vectors) {
      const EncodedVector encoded = store.sq8().EncodeQuery(query, code);
      for (NodeId node = 0; node < vectors.size(); ++node) {
        const double exact = store.sq8().ExactDistance(encoded, node);
        const double plain = PlainDistance(GetParam(), query, vectors[node]);
        const double lengths = std::sqrt(PlainDistance(Metric::kDot, query, query) *
                                         PlainDistance(Metric::kDot, vectors[node], vectors[node]));
        const double slack = GetParam() == Metric::kDot      ? 1e-6 * lengths
                             : GetParam() == Metric::kCosine ? 1e-3 * plain + 1e-12
                                                             : 1e-5 * plain;
        ASSERT_NEAR(store.ToMetricDistance(exact), plain, slack) << dimension << " " << node;
        double estimate = 0;
        store.sq8().Estimate(encoded, {&node, 1}, &estimate);
        ASSERT_LE(store.sq8().LowerBound(encoded, node, estimate), exact)
            << dimension << " " << node;
      }
    }
  }
}

TEST_P(VectorStoreTest, Sq4DistancesAreUnbiasedAndAsNoisyAsTheySay) {
  const Vectors vectors = Around({Vector(200, 0.5F)}, 2001, 1, 1);
  VectorStore store({200, GetParam()});
  Fill(store, vectors);
  std::vector<int8_t> code;
  const EncodedVector query = store.sq8().EncodeQuery(vectors.back(), code);
  const Code& sq4 = store.search_code()->ForQuery(query);
  ASSERT_EQ(sq4.accuracy(), Code::Accuracy::kEstimated);
  PreparedQuery prepared;
  sq4.Prepare(query, prepared);
  double sum = 0;
  double squares = 0;
  for (NodeId node = 0; node < 2000; ++node) {
    const Candidate scored = ScoreOn(sq4, prepared, node);
    const double error =
        (scored.distance() - store.sq8().ExactDistance(query, node)) / ErrorOf(sq4, query, scored);
    sum += error;
    squares += error * error;
  }
  EXPECT_NEAR(sum / 2000, 0, 0.1);
  EXPECT_NEAR(squares / 2000, 1, 0.15);
}

TEST(BinaryCodeTest, DistancesAreUnbiasedAndAboutAsNoisyAsTheySay) {
  for (const Metric metric : {Metric::kL2, Metric::kCosine}) {
    for (const size_t dimension : {1024, 1300, 1536, 5000}) {
      VectorStore store({dimension, metric});
      store.Reserve(1);
      double sum = 0;
      double squares = 0;
      constexpr int kPairs = 500;
      for (int seed = 0; seed < kPairs; ++seed) {
        Vectors centre = Around({Vector(dimension, 0.5F)}, 1, 2, seed);
        centre[0][7] = 40;
        const Vectors pair = Around(centre, 2, 1, kPairs + seed);
        store.Set(0, pair[0]);
        store.Encode(0);
        std::vector<int8_t> code;
        const EncodedVector query = store.sq8().EncodeQuery(pair[1], code);
        const NodeId node = 0;
        const Code& binary = store.search_code()->ForQuery(query);
        ASSERT_EQ(binary.accuracy(), Code::Accuracy::kRough);
        PreparedQuery prepared;
        binary.Prepare(query, prepared);
        prepared.terms.trust = 0;
        const double exact = store.sq8().ExactDistance(query, node);
        const double error = (ScoreOn(binary, prepared, node).distance() - exact) /
                             ErrorOf(binary, query, {node, exact});
        sum += error;
        squares += error * error;
      }
      EXPECT_NEAR(sum / kPairs, 0, 0.2) << dimension;
      EXPECT_NEAR(squares / kPairs, 1, 0.25) << dimension;
    }
  }
}

TEST_P(BoundsTest, KernelValuesAreRightAlsoWhereCodesAreTooCoarse) {
  for (const float offset : {0.0F, 500.0F}) {
    const Vectors vectors = Joined(Around(Scaled(Gaussian(1, 40, 1), offset), 12, 1, 2),
                                   Scaled(Gaussian(1, 40, 3), 1e15F));
    VectorStore store({40, GetParam()});
    Fill(store, vectors);
    const double squared_width = store.sq8().ExactDistance(store.sq8().Encoded(0), 1);
    KernelPool pool;
    pool.Reset(store, 0, squared_width);
    std::vector<uint32_t> members(vectors.size());
    std::iota(members.begin(), members.end(), 0);
    for (NodeId node = 1; node < vectors.size(); ++node) pool.Add(node);
    std::vector<float> row(members.size() + 3);
    for (const NodeId from : members) {
      pool.Kernel(from, members, row.data());
      for (const NodeId to : members) {
        const double scaled =
            store.sq8().ExactDistance(store.sq8().Encoded(from), to) / squared_width;
        ASSERT_NEAR(row[to],
                    std::exp(GetParam() == Metric::kL1 ? -2.5 * std::sqrt(scaled) : -scaled), 0.01);
      }
    }
  }
}

}  // namespace
}  // namespace svgdb
