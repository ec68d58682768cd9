// Clocks, exact answers and recall, for every benchmark. Failures throw.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "client/formats/vector_reader.h"

namespace svgdb::bench {

using client::VectorFile;
// For each query, the row numbers or ids of its neighbours.
using Neighbors = std::vector<std::vector<uint64_t>>;

inline void Must(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(std::string(status.message()));
}

template <typename T>
T Must(absl::StatusOr<T> result) {
  Must(result.status());
  return *std::move(result);
}

inline double SecondsOf(absl::FunctionRef<void()> work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// The CPU time that all threads of a process have used so far.
double CpuSecondsOf(pid_t process);

double Quantile(std::vector<double> values, double share);

// Returns the k nearest rows under Euclidean distance, by comparing the float32 vectors of every
// row that `admits` accepts. It shares no code with the server except the distance kernel.
Neighbors ExactNeighbors(const VectorFile& base, const VectorFile& queries, size_t k,
                         absl::FunctionRef<bool(size_t query, size_t row)> admits);
Neighbors ExactNeighbors(const VectorFile& base, const VectorFile& queries, size_t k);

// Returns the share of the neighbours in `truth` that are also in `found`.
double Recall(const Neighbors& found, const Neighbors& truth);

// Runs a benchmark's body, and turns an exception into a message and an exit code.
int RunMain(absl::FunctionRef<int()> body);

}  // namespace svgdb::bench
