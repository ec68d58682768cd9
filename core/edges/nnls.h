// Nonnegative least squares in kernel space.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/distance/kernels.h"

namespace svgdb {

// Minimises s'Ks / 2 - b's over s >= 0, where K is a kernel matrix with a unit diagonal and
// b holds the kernel values of the point to approximate. It uses coordinate descent, which
// at these sizes is several times faster than an active-set method and needs no care with
// the singular matrices that near copies give.
//
// An object keeps its buffers between problems and serves one thread.
class Nnls {
 public:
  struct Accuracy {
    // The solver stops once no weight moves by more than this fraction of its entry in b. The limit
    // is relative because the far candidates that join clusters have tiny kernel values.
    float tolerance;
    size_t max_passes;
  };

  explicit Nnls(const Kernels& kernels = BestKernels()) : kernels_(kernels) {}

  // Starts a problem, with zero weights.
  void Reset(size_t size);

  // The caller fills the first i entries of row i, and may overwrite the rest of it.
  float* Row(size_t i) { return &matrix_[i * stride_]; }
  // A multiple of kTileColumns.
  size_t stride() const { return stride_; }
  std::span<float> targets() { return targets_; }
  // Holds a nonnegative starting point before Solve(), and the solution after it.
  std::span<float> weights() { return weights_; }

  // Solving also fills in the rest of each row, so that the rows hold all of K.
  void Solve(const Accuracy& accuracy);

 private:
  const Kernels& kernels_;
  size_t stride_ = 0;
  std::vector<float> matrix_;
  std::vector<float> targets_;
  std::vector<float> weights_;
  std::vector<float> residuals_;
  std::vector<float> limits_;
};

}  // namespace svgdb
