#include "core/recall/kernel_learner.h"

#include <Eigen/Core>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace svgdb {
namespace {

constexpr int kPowerRounds = 6;
// A direction is an axis if it holds this many times as large a share of the queries' differences
// as of the answers'.
constexpr double kMinRatio = 3;
// Along an axis, squared distances are multiplied by the root of that ratio, up to this factor. The
// ratio itself would serve these queries no better, and others much worse.
constexpr double kMaxFactor = 10;
// Two kernels are far apart if they differ by this share of the larger one, and by this much.
constexpr double kFarShare = 0.5;
constexpr double kFarNorm = 2;

// The inner product of two sums of outer products of axes.
double ProductOf(const QueryKernel& a, const QueryKernel& b) {
  double sum = 0;
  for (const std::vector<float>& one : a.axes) {
    for (const std::vector<float>& other : b.axes)
      sum += std::pow(std::inner_product(one.begin(), one.end(), other.begin(), 0.0), 2);
  }
  return sum;
}

}  // namespace

void KernelLearner::Differences::Add(std::span<const double> difference) {
  const Eigen::Map<const Eigen::VectorXd> values(difference.data(), std::ssize(difference));
  const double step = values.cwiseAbs().maxCoeff() / INT8_MAX;
  const bool is_zero = !std::isnormal(step);
  for (const double value : difference)
    bytes.push_back(static_cast<int8_t>(is_zero ? 0 : std::lrint(value / step)));
  steps.push_back(is_zero ? 0 : static_cast<float>(step / values.norm()));
}

std::optional<QueryKernel> KernelLearner::Add(const VectorStore& vectors,
                                              std::span<const float> query, NodeId answer,
                                              NodeId other_answer) {
  const auto dimension = static_cast<Eigen::Index>(query.size());
  Eigen::MatrixXd three(dimension, 3);
  three << Eigen::Map<const Eigen::VectorXf>(query.data(), dimension).cast<double>(),
      Eigen::MatrixXd::Zero(dimension, 2);
  vectors.sq8().AddDecoded(answer, 1, {three.col(1).data(), query.size()});
  vectors.sq8().AddDecoded(other_answer, 1, {three.col(2).data(), query.size()});
  if (vectors.metric() != Metric::kL2) {
    for (auto column : three.colwise()) column.normalize();
  }
  three.col(0) -= three.col(1);
  three.col(2) -= three.col(1);
  of_queries_.Add({three.col(0).data(), query.size()});
  of_answers_.Add({three.col(2).data(), query.size()});
  if (of_queries_.steps.size() < kQueries) return std::nullopt;

  const auto take = [&](Differences& from) -> Eigen::MatrixXf {
    const Differences taken = std::exchange(from, {});
    return Eigen::Map<const Eigen::MatrixX<int8_t>>(taken.bytes.data(), dimension, kQueries)
               .cast<float>() *
           Eigen::Map<const Eigen::VectorXf>(taken.steps.data(), kQueries).asDiagonal();
  };
  const Eigen::MatrixXf of_queries = take(of_queries_);
  const Eigen::MatrixXf of_answers = take(of_answers_);
  // Directions always fit the sample that they come from, so they are judged on its other half.
  const auto fitted = of_queries.leftCols(kQueries / 2);
  const auto judged = of_queries.rightCols(kQueries / 2);
  const auto count = std::min<Eigen::Index>(QueryKernel::kMaxAxes, dimension);
  Eigen::MatrixXf directions = fitted.leftCols(count);
  for (int round = 0; round < kPowerRounds; ++round) {
    const Eigen::HouseholderQR<Eigen::MatrixXf> qr(fitted * (fitted.transpose() * directions));
    directions = qr.householderQ() * Eigen::MatrixXf::Identity(dimension, count);
  }
  QueryKernel kernel;
  for (const auto direction : directions.colwise()) {
    const double ratio = 2 * (judged.transpose() * direction).squaredNorm() /
                         (of_answers.transpose() * direction).squaredNorm();
    if (!(ratio > kMinRatio)) continue;
    const Eigen::VectorXf axis =
        direction * static_cast<float>(std::sqrt(std::min(std::sqrt(ratio), kMaxFactor) - 1));
    kernel.axes.emplace_back(axis.begin(), axis.end());
  }
  return kernel;
}

bool AreFarApart(const QueryKernel& a, const QueryKernel& b) {
  const double squared = ProductOf(a, a) + ProductOf(b, b) - 2 * ProductOf(a, b);
  const double larger = std::max(ProductOf(a, a), ProductOf(b, b));
  return squared > std::max(kFarShare * kFarShare * larger, kFarNorm * kFarNorm);
}

}  // namespace svgdb
