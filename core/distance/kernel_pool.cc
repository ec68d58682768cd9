#include "core/distance/kernel_pool.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace svgdb {
namespace {

// At 2 it falls as fast as the Gaussian at one width. Not far below that, neighbours help each
// other so much that few keep the least share, and the graph falls apart.
constexpr double kLaplacianSlope = 2.5;

}  // namespace

void KernelPool::Reset(const VectorStore& vectors, NodeId centre, double squared_width) {
  vectors_ = &vectors;
  inverse_width_ = 1 / std::sqrt(squared_width);
  root_dimension_ = std::sqrt(vectors.dimension());
  root_trust_ = std::sqrt(vectors.trust());
  centre_mean_ = vectors.Header(centre).gain * vectors.Header(centre).mean;
  nodes_.clear();
  codes_.clear();
  points_.clear();
  Add(centre);
}

void KernelPool::Add(NodeId node) {
  // The root of float32's precision: what cancellation can do to a distance.
  constexpr double kCancellation = 3e-4;
  const CodeHeader& header = vectors_->Header(node);
  const double scale = header.gain * inverse_width_;
  const double step = scale * header.step;
  const double squared_norm = step * step * header.squared_code_norm;
  const double error = scale * header.error + kCancellation * std::sqrt(squared_norm);
  nodes_.push_back(node);
  codes_.push_back(vectors_->Code(node));
  points_.push_back({.step = static_cast<float>(step),
                     .mean = static_cast<float>((header.gain * header.mean - centre_mean_) *
                                                inverse_width_ * root_dimension_),
                     .squared_norm = static_cast<float>(squared_norm),
                     .error = static_cast<float>(error * root_trust_)});
}

void KernelPool::Laplacians(uint32_t from, std::span<const uint32_t> to, float* out) const {
  const Probe probe = vectors_->NodeProbe(nodes_[from]);
  std::array<NodeId, 32> nodes;
  std::array<double, 32> scores;
  for (size_t first = 0; first < to.size(); first += nodes.size()) {
    const size_t count = std::min(nodes.size(), to.size() - first);
    for (size_t i = 0; i < count; ++i) nodes[i] = nodes_[to[first + i]];
    vectors_->Estimate(probe, {nodes.data(), count}, scores.data());
    for (size_t i = 0; i < count; ++i) {
      const double exponent = kLaplacianSlope * std::sqrt(scores[i]) * inverse_width_;
      out[first + i] = std::exp(-static_cast<float>(std::min<double>(exponent, kLargestExponent)));
    }
  }
}

void KernelPool::Kernel(uint32_t from, std::span<const uint32_t> to, float* out) const {
  if (IsManhattan(vectors_->metric())) return Laplacians(from, to, out);
  if (vectors_->kernels().gaussians(points_.data(), codes_.data(), from, to.data(), to.size(),
                                    vectors_->code_bytes(), out)) {
    return;
  }
  const Probe probe = vectors_->NodeProbe(nodes_[from]);
  for (size_t i = 0; i < to.size(); ++i) {
    if (!std::isnan(out[i])) continue;
    const double exponent =
        vectors_->ExactScore(probe, nodes_[to[i]]) * inverse_width_ * inverse_width_;
    out[i] = std::exp(-static_cast<float>(std::min<double>(exponent, kLargestExponent)));
  }
}

}  // namespace svgdb
