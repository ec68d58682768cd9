// Kernel values among a few nodes.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/cache_lines.h"
#include "core/distance/kernels.h"
#include "core/edges/pursuit.h"
#include "core/quantization/vector_store.h"

namespace svgdb {

// Gathers the headers of the nodes' SQ8 codes into a small dense table, in units of the kernel's
// width so that float32 suffices at any scale. Members are numbered in the order they are added.
//
// An object keeps its buffers between pools and serves one thread.
class KernelPool {
 public:
  // Starts a new pool with `centre` as member 0. The kernel is exp(-d^2 / squared_width). For
  // Manhattan distances that is not positive semidefinite, so those use exp(-2.5 d / width).
  void Reset(const VectorStore& vectors, NodeId centre, double squared_width);
  void Add(NodeId node);

  size_t size() const { return nodes_.size(); }
  NodeId node(uint32_t member) const { return nodes_[member]; }

  // Writes the kernel values from one member to others, and may overwrite three more values of
  // `out`.
  void Kernel(uint32_t from, std::span<const uint32_t> to, float* out) const;
  void Fill(const KernelMatrix& matrix);

 private:
  // Puts the exact values in place of those that the codes were too coarse for.
  void ReplaceNans(uint32_t from, std::span<const uint32_t> to, float* out) const;
  void Laplacians(uint32_t from, std::span<const uint32_t> to, float* out) const;

  const Sq8Code* sq8_ = nullptr;
  double inverse_width_ = 0;
  double root_dimension_ = 0;
  double root_trust_ = 0;
  double centre_mean_ = 0;
  std::vector<NodeId> nodes_;
  std::vector<const int8_t*> codes_;
  std::vector<KernelPoint> points_;
  CacheLines<int8_t> scratch_;
};

}  // namespace svgdb
