// SVG-L0's edge rule: nonnegative subspace pursuit in kernel space.
//
// Tepper and Willke, "The kernel of graph indices for vector search"
// (arXiv 2506.20584). docs/paper.md says where this departs from the paper.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/edges/nnls.h"

namespace svgdb {

// A position in the pool of candidates. Member 0 is the node being linked.
using Member = uint32_t;

// A matrix of kernel values, whose stride is a multiple of kTileColumns. Row i needs only its first
// `first_length + i` columns, and the rest of it may be overwritten.
struct KernelMatrix {
  std::span<const Member> rows;
  std::span<const Member> columns;
  size_t first_length;
  float* out;
  size_t stride;

  std::span<const Member> ColumnsOf(size_t row) const {
    return columns.first(std::min(columns.size(), first_length + row));
  }
};

// Where pursuit finds kernel values and further candidates.
class PursuitSpace {
 public:
  virtual ~PursuitSpace() = default;

  virtual size_t size() const = 0;

  // Writes the kernel values from one member to others, and may overwrite three more values of
  // `out`.
  virtual void Kernel(Member from, std::span<const Member> to, float* out) = 0;

  // By default, this fills one row at a time.
  virtual void Fill(const KernelMatrix& matrix);

  // Adds to the pool the member's out-neighbours that it does not hold yet.
  virtual void Expand(Member member) = 0;
};

struct PursuitOptions {
  size_t max_degree;
  size_t max_rounds;
  // The number of members that the residual search expands in each round after the first. With 0,
  // pursuit looks only at the pool that it was given.
  size_t expansions = 0;
  // A candidate's share is its weight divided by its kernel value: 1 if no other neighbour lies in
  // its direction, 0 if the others cover it. Candidates with a smaller share than this are dropped.
  float min_share = 0;
  // When the support exceeds `max_degree`, its members are ranked by share * kernel^nearness. At 1
  // that is the weight, as in the paper, which favours short edges and cuts the long ones.
  float nearness = 1;
  Nnls::Accuracy accuracy = {.tolerance = 0.01F, .max_passes = 12};
};

// The mean of the 16 smallest squared distances, leaving out zeros. A squared width in
// proportion to it follows the local density, at any scale.
double LocalScale(std::span<const double> squared_distances);

// Approximates a node's feature vector by a nonnegative combination of at most
// `max_degree` others. Those are its out-neighbours.
//
// An object keeps its buffers between calls and serves one thread.
class Pursuit {
 public:
  struct Atom {
    Member member;
    float weight;
    uint32_t variable;  // The member's position in the last solve.
    float rank;
  };

  struct Result {
    std::span<const Atom> support;  // Sorted by falling rank, and valid until the next call.
    size_t rounds;
  };

  Result Run(PursuitSpace& space, const PursuitOptions& options);

 private:
  // Takes in the members that the space has gained, and returns them.
  std::span<const Member> Grow();
  void UpdateResiduals(std::span<const Member> members);
  void SearchByResidual(size_t expansions);
  // Solves on the support plus the members with the largest residuals. Returns whether the support
  // gained a member.
  bool Refit(const PursuitOptions& options);

  PursuitSpace* space_ = nullptr;

  // One entry for each member.
  std::vector<float> targets_;
  std::vector<float> residuals_;
  std::vector<char> expanded_;

  std::vector<Atom> support_;
  // The kernel values among the support, a row for each atom.
  std::vector<float> support_kernel_;

  Nnls nnls_;
  std::vector<Member> working_;
  std::vector<Member> batch_;
  std::vector<float> tile_;
  std::vector<Member> open_;
};

}  // namespace svgdb
