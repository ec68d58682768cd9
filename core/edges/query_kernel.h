// The part of the kernel that is learned from queries.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/edges/pursuit.h"
#include "core/quantization/sq8_code.h"

namespace svgdb {

// Two points should be neighbours if queries score them alike. So the directions in which queries
// lie from their answers count for more: each axis a adds <a, x - y>^2 to the squared distance of x
// and y in the Gaussian kernel. Searches never use it.
struct QueryKernel {
  // More axes than this gain next to nothing, and each one slows inserts.
  static constexpr size_t kMaxAxes = 4;

  std::vector<std::vector<float>> axes;
};

// The factors by which a QueryKernel multiplies the kernel values among the members of a pool.
//
// An object keeps its buffers between pools and serves one thread.
class KernelFactors {
 public:
  // Takes the axes for the following pools. Without any, Apply() changes nothing.
  void UseKernel(const QueryKernel& kernel, const Sq8Code& sq8);
  bool has_axes() const { return !axes_.empty(); }

  // Starts a new pool, with `centre` as member 0.
  void Reset(NodeId centre);
  void Add(std::span<const NodeId> nodes);
  // What the axes add to the squared distance of a member from the centre.
  double AddedDistance(Member member) const;
  void set_squared_width(double squared_width) { inverse_squared_width_ = 1 / squared_width; }

  // These two multiply the values that the functions of a PursuitSpace have written.
  void Apply(Member from, std::span<const Member> to, float* values);
  void Apply(const KernelMatrix& matrix);

 private:
  using Position = std::array<double, QueryKernel::kMaxAxes>;

  const Sq8Code* sq8_ = nullptr;
  std::vector<EncodedVector> axes_;
  std::array<std::vector<int8_t>, QueryKernel::kMaxAxes> codes_;
  double inverse_squared_width_ = 0;
  std::vector<Position> positions_;
  std::vector<double> products_;
  // For each axis, the positions of a matrix's columns, in widths from the centre.
  std::array<std::vector<float>, QueryKernel::kMaxAxes> columns_;
};

}  // namespace svgdb
