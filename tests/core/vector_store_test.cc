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
