// Kernel values among a few nodes.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/distance/kernels.h"
#include "core/distance/vector_store.h"

namespace svgdb {

// Gathers what the nodes' codes need into a small dense table, in units of the kernel's
// width so that float32 serves at any scale. Members are numbered as they are added.
//
// An object keeps its buffers between pools and serves one thread.
class KernelPool {
 public:
  // The kernel is exp(-d^2 / squared_width). For Manhattan distances that is not positive
  // semidefinite, so there it is exp(-2.5 d / width).
  // `centre` becomes member 0.
  void Reset(const VectorStore& vectors, NodeId centre, double squared_width);
  void Add(NodeId node);

  size_t size() const { return nodes_.size(); }
  NodeId node(uint32_t member) const { return nodes_[member]; }

  // May overwrite three values past the last.
  void Kernel(uint32_t from, std::span<const uint32_t> to, float* out) const;

 private:
  void Laplacians(uint32_t from, std::span<const uint32_t> to, float* out) const;

  const VectorStore* vectors_ = nullptr;
  double inverse_width_ = 0;
  double root_dimension_ = 0;
  double root_trust_ = 0;
  double centre_mean_ = 0;
  std::vector<NodeId> nodes_;
  std::vector<const int8_t*> codes_;
  std::vector<KernelPoint> points_;
};

}  // namespace svgdb
