// What a code learns, and how near its distances come to the exact ones.

#include "core/quantization/learned_code.h"

#include <gmock/gmock.h>

#include <Eigen/Eigenvalues>

#include "core/quantization/vector_store.h"
#include "tests/core/embeddings.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

// Vectors in a store, and a code that has learned from them.
class Coded {
 public:
  Coded(const Vectors& vectors, Metric metric, size_t row_bytes)
      : store_({vectors[0].size(), metric}) {
    store_.Reserve(vectors.size());
    std::vector<ScaledVector> sample;
    std::vector<float> unused;
    for (NodeId node = 0; node < vectors.size(); ++node) {
      store_.Set(node, vectors[node]);
      store_.Encode(node);
      sample.push_back(store_.Scaled(node, unused));
    }
    found_ = FindPrincipalComponents(sample, store_.dimension(), ComponentsOf(row_bytes),
                                     store_.kernels(), NeverCancelled);
    if (!found_.has_value()) return;
    code_ = store_.AddCode(std::make_shared<CodeModel>(CodeModel{Projection(*found_, row_bytes)}));
    for (NodeId node = 0; node < vectors.size(); ++node) store_.Encode(node);
  }

  const std::optional<PrincipalComponents>& found() const { return found_; }
  const LearnedCode& code() const { return *code_; }

  const PreparedQuery& Prepare(const Vector& query) {
    query_ = store_.sq8().EncodeQuery(query, buffer_);
    code_->Prepare(query_, prepared_);
    return prepared_;
  }

  double Exact(NodeId node) const { return store_.sq8().ExactDistance(query_, node); }

  // The error of the estimate, in the standard deviations that the code states.
  double Deviations(NodeId node) const {
    const uint8_t* const row = RowAddress(code_->rows(), node);
    double estimate[4];
    code_->Score(prepared_, {&node, 1}, &row, 0, estimate);
    const Candidate candidate(node, estimate[0]);
    double error = 0;
    code_->Errors(prepared_, {&candidate, 1}, &error);
    return (estimate[0] - Exact(node)) / error;
  }

 private:
  VectorStore store_;
  std::optional<PrincipalComponents> found_;
  std::shared_ptr<LearnedCode> code_;
  std::vector<int8_t> buffer_;
  EncodedVector query_{};
  PreparedQuery prepared_;
};

TEST(PrincipalComponentsTest, LeadingRunsHoldNearlyAsMuchVarianceAsTheEigenvectors) {
  const Vectors vectors = Embeddings{.dimension = 150, .latent = 150}.Draw(2000, 1);
  Eigen::MatrixXf points(150, 2000);
  for (int i = 0; i < 2000; ++i)
    points.col(i) = Eigen::Map<const Eigen::VectorXf>(vectors[i].data(), 150);
  const Eigen::VectorXf mean = points.rowwise().mean();
  points.colwise() -= mean;
  const Eigen::MatrixXd covariance = points.lazyProduct(points.transpose()).cast<double>();
  const Eigen::VectorXd variances =
      Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(covariance).eigenvalues();

  // An outlier must change neither the centre nor the directions.
  const PrincipalComponents found =
      Coded(Joined(vectors, Scaled(Gaussian(1, 150, 2), 1e9F)), Metric::kL2, 64)
          .found()
          .value_or(PrincipalComponents());
  ASSERT_EQ(found.directions.size(), 120 * 150);
  const Eigen::Map<const Eigen::VectorXf> centre(found.centre.data(), 150);
  EXPECT_LT((centre * static_cast<float>(found.unit) - mean).norm(), 0.01 * found.unit);
  double held = 0;
  for (int i = 0; i < 120; ++i) {
    const Eigen::VectorXd direction =
        Eigen::Map<const Eigen::VectorXf>(&found.directions[i * size_t{150}], 150).cast<double>();
    held += direction.dot(covariance * direction);
    if (i >= 30) {
      ASSERT_GT(held, 0.98 * variances.tail(i + 1).sum()) << i;
    }
  }
}

TEST(PrincipalComponentsTest, AreNotFoundWhereFloatsCannotTellTheVectorsApart) {
  for (const Vectors& vectors : {Vectors(100, Vector(40, 3)), Scaled(Gaussian(100, 40, 1), 1e-30F),
                                 Around({Vector(40, 1e7F)}, 100, 1, 1)}) {
    EXPECT_FALSE(Coded(vectors, Metric::kL2, 64).found().has_value());
  }
}

class LearnedCodeTest : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Each, LearnedCodeTest,
                         ::testing::Values(Metric::kL2, Metric::kCosine, Metric::kDot));

TEST_P(LearnedCodeTest, DistancesAreUnbiasedAndAboutAsNoisyAsTheySayAtAnyScale) {
  const Embeddings data{.dimension = 203, .noise = 0.3F};
  for (const float scale : {1e-15F, 1.0F, 1e14F}) {
    Coded coded(Scaled(data.Draw(500, 1), scale), GetParam(), 128);
    for (const Vectors& queries : {data.Draw(10, 2), data.Ask(10, 3)}) {
      double sum = 0;
      double squares = 0;
      for (const Vector& query : Scaled(queries, scale)) {
        ASSERT_EQ(coded.Prepare(query).code, &coded.code());
        for (NodeId node = 0; node < 500; ++node) {
          sum += coded.Deviations(node);
          squares += std::pow(coded.Deviations(node), 2);
        }
      }
      EXPECT_NEAR(sum / 5000, 0, 0.2) << scale;
      EXPECT_NEAR(squares / 5000, 1, 0.25) << scale;
    }
  }
}

TEST_P(LearnedCodeTest, SignsPutANodeTooFarAboutAsOftenAsTheMarginSays) {
  const Embeddings data{.dimension = 203, .noise = 0.3F};
  Coded coded(data.Draw(320, 1), GetParam(), 128);
  for (const auto& [margin, expected] : {std::pair(0.0, 0.5), {1, 0.159}, {2, 0.023}}) {
    double too_far = 0;
    PreparedSigns signs;
    for (const Vector& query : data.Ask(20, 2)) {
      const PreparedQuery& prepared = coded.Prepare(query);
      coded.code().PrepareSigns(prepared, margin, signs);
      for (NodeId node = 0; node < 320; ++node) {
        uint64_t mask = uint64_t{1} << node % kBlockNodes;
        coded.code().ScanSigns(prepared, signs, node / kBlockNodes, coded.Exact(node), {&mask, 1});
        too_far += mask == 0 ? 1 : 0;
      }
    }
    EXPECT_NEAR(too_far / (20 * 320), expected, 0.01 + 0.2 * expected) << margin;
  }
}

TEST(LearnedCodeRangeTest, AQueryFarFromThePointsGetsTheFinerCode) {
  const Vectors outliers = Scaled(Gaussian(1, 160, 1), 1e15F);
  Coded coded(Joined(outliers, Embeddings().Draw(300, 1)), Metric::kL2, 64);
  EXPECT_EQ(coded.Prepare(outliers[0]).code, coded.code().finer());
  const Vectors queries = Embeddings().Draw(1, 2);
  const PreparedQuery& usual = coded.Prepare(queries[0]);
  const NodeId node = 0;
  const uint8_t* const row = RowAddress(coded.code().rows(), node);
  double estimate[4];
  EXPECT_EQ(coded.code().Score(usual, {&node, 1}, &row, 1000 * coded.Exact(1), estimate), 0);
}

TEST(ProjectionTest, DecodesWhatItEncodedAndNothingMalformed) {
  const Coded coded(Embeddings{.dimension = 41}.Draw(200, 1), Metric::kL2, 64);
  std::string bytes;
  coded.code().model()->projection.Encode(bytes);
  const auto decode = [](std::string_view view, size_t dimension = 41) {
    std::string again;
    if (const auto projection = Projection::Decode(view, dimension)) projection->Encode(again);
    return again;
  };
  EXPECT_EQ(decode(bytes), bytes);
  EXPECT_EQ(decode(bytes, 42), "");
  for (size_t size = 0; size < bytes.size(); size += 1 + size / 4)
    EXPECT_EQ(decode(bytes.substr(0, size)), "");
  // These are the high bytes of the row's size and of the unit, and an entry of the matrix.
  for (const size_t position : {size_t{7}, size_t{15}, bytes.size() - 1}) {
    std::string damaged = bytes;
    damaged[position] = static_cast<char>(0xA0);
    EXPECT_EQ(decode(damaged), "") << position;
  }
}

}  // namespace
}  // namespace svgdb
