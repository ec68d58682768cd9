#include "core/edges/kernel_pool.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace svgdb {
namespace {

// The factor of the distance in the Laplacian kernel's exponent. At 2, that kernel falls as fast as
// the Gaussian does at one width. Not far below 2, neighbours cover each other so much that few
// keep the minimum share, and the graph falls apart.
constexpr double kLaplacianSlope = 2.5;

}  // namespace

void KernelPool::Reset(const VectorStore& vectors, NodeId centre, double squared_width) {
  sq8_ = &vectors.sq8();
  inverse_width_ = 1 / std::sqrt(squared_width);
  root_dimension_ = std::sqrt(vectors.dimension());
  root_trust_ = std::sqrt(sq8_->trust());
  centre_mean_ = sq8_->Header(centre).gain * sq8_->Header(centre).mean;
  nodes_.clear();
  codes_.clear();
  points_.clear();
  Add(centre);
}

void KernelPool::Add(NodeId node) {
  // The square root of float32's precision, which is how far cancellation can move a distance.
  constexpr double kCancellation = 3e-4;
  const Sq8Header& header = sq8_->Header(node);
  const double scale = header.gain * inverse_width_;
  const double step = scale * header.step;
  const double squared_norm = step * step * header.squared_code_norm;
  const double error = scale * header.error + kCancellation * std::sqrt(squared_norm);
  nodes_.push_back(node);
  codes_.push_back(sq8_->Values(node));
  points_.push_back({.step = static_cast<float>(step),
                     .mean = static_cast<float>((header.gain * header.mean - centre_mean_) *
                                                inverse_width_ * root_dimension_),
                     .squared_norm = static_cast<float>(squared_norm),
                     .error = static_cast<float>(error * root_trust_)});
}

void KernelPool::Laplacians(uint32_t from, std::span<const uint32_t> to, float* out) const {
  const EncodedVector query = sq8_->Encoded(nodes_[from]);
  std::array<NodeId, 32> nodes;
  std::array<double, 32> distances;
  for (size_t first = 0; first < to.size(); first += nodes.size()) {
    const size_t count = std::min(nodes.size(), to.size() - first);
    for (size_t i = 0; i < count; ++i) nodes[i] = nodes_[to[first + i]];
    sq8_->Estimate(query, {nodes.data(), count}, distances.data());
    for (size_t i = 0; i < count; ++i) {
      const double exponent = kLaplacianSlope * std::sqrt(distances[i]) * inverse_width_;
      out[first + i] = std::exp(-static_cast<float>(std::min<double>(exponent, kMaxExponent)));
    }
  }
}

void KernelPool::Kernel(uint32_t from, std::span<const uint32_t> to, float* out) const {
  if (IsManhattan(sq8_->metric())) return Laplacians(from, to, out);
  if (!sq8_->kernels().gaussians(points_.data(), codes_.data(), from, to.data(), to.size(),
                                 sq8_->code_bytes(), out)) {
    ReplaceNans(from, to, out);
  }
}

void KernelPool::Fill(const KernelMatrix& matrix) {
  const bool is_manhattan = IsManhattan(sq8_->metric());
  scratch_.resize(kTileColumns * sq8_->code_bytes());
  if (!is_manhattan && sq8_->kernels().gaussian_matrix({.points = points_.data(),
                                                        .codes = codes_.data(),
                                                        .bytes = sq8_->code_bytes(),
                                                        .rows = matrix.rows.data(),
                                                        .row_count = matrix.rows.size(),
                                                        .columns = matrix.columns.data(),
                                                        .column_count = matrix.columns.size(),
                                                        .first_length = matrix.first_length,
                                                        .out = matrix.out,
                                                        .stride = matrix.stride,
                                                        .scratch = scratch_.data()})) {
    return;
  }
  for (size_t row = 0; row < matrix.rows.size(); ++row) {
    float* const out = matrix.out + row * matrix.stride;
    if (is_manhattan) {
      Laplacians(matrix.rows[row], matrix.ColumnsOf(row), out);
    } else {
      ReplaceNans(matrix.rows[row], matrix.ColumnsOf(row), out);
    }
  }
}

void KernelPool::ReplaceNans(uint32_t from, std::span<const uint32_t> to, float* out) const {
  const EncodedVector query = sq8_->Encoded(nodes_[from]);
  for (size_t i = 0; i < to.size(); ++i) {
    if (!std::isnan(out[i])) continue;
    const double exponent =
        sq8_->ExactDistance(query, nodes_[to[i]]) * inverse_width_ * inverse_width_;
    out[i] = std::exp(-static_cast<float>(std::min<double>(exponent, kMaxExponent)));
  }
}

}  // namespace svgdb
