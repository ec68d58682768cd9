// Nonnegative least squares in kernel space.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"

namespace svgdb {

// Minimises s'Ks / 2 - b's over s >= 0, where K is a kernel matrix with a unit
// diagonal and b holds the kernel values of the point to approximate.
//
// This is Lawson and Hanson's active-set method on a growing Cholesky factor. It
// asks only for the columns of K whose variables enter the support, which is what
// makes it cheap when each entry costs a distance computation.
//
// An object keeps its buffers between calls and serves one thread.
class Nnls {
 public:
  // Writes column `j` of K. It is called at most once a solve for each column.
  using Column = absl::FunctionRef<void(size_t j, std::span<double> out)>;

  // `weights` holds a nonnegative starting point, and then the solution. On return
  // each residual b[j] - (Ks)[j] is zero on the support and at most tolerance * b[j]
  // elsewhere, except for variables that the support already spans (duplicates).
  void Solve(std::span<const double> b, Column column, double tolerance, std::span<double> weights);

 private:
  // Adds a variable to the factor. Returns false if the support already spans it.
  bool Factor(size_t variable);
  // Moves `weights` to the optimum over the support, dropping variables that hit zero.
  void Descend(std::span<double> weights);
  // Removes from the support and the factor every variable whose weight is zero.
  void DropZeros(std::span<double> weights);

  size_t size_ = 0;
  std::vector<size_t> support_;
  std::vector<char> eligible_;        // May enter the support.
  std::vector<size_t> column_start_;  // Into `columns_`, for those fetched.
  std::vector<double> columns_;
  // The support's columns after Gram-Schmidt in kernel space. Its rows at the
  // support are the Cholesky factor.
  std::vector<double> basis_;
  std::vector<double> projections_;  // Of the target on each basis vector.
  std::vector<double> residuals_;
  std::vector<double> scratch_;
  std::vector<size_t> survivors_;
};

}  // namespace svgdb
