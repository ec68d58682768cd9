#include "bench/common/measure.h"

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <queue>

#include "core/base/scheduling.h"
#include "core/base/thread_pool.h"
#include "core/distance/kernels.h"

namespace svgdb::bench {

double CpuSecondsOf(pid_t process) {
  clockid_t clock{};
  timespec time{};
  if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &time) != 0)
    throw std::runtime_error("cannot read a process's CPU time");
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

double Quantile(std::vector<double> values, double share) {
  const auto nth = values.begin() + static_cast<ptrdiff_t>(share * (values.size() - 1));
  std::ranges::nth_element(values, nth);
  return *nth;
}

Neighbors ExactNeighbors(const VectorFile& base, const VectorFile& queries, size_t k,
                         absl::FunctionRef<bool(size_t, size_t)> admits) {
  Neighbors nearest(queries.rows());
  const Kernels& kernels = BestKernels();
  // Several queries share each pass over the base vectors, which would otherwise be memory-bound.
  ThreadPool(AvailableCores()).ParallelForRanges(queries.rows(), 32, [&](size_t first, size_t end) {
    std::vector<std::priority_queue<std::pair<float, uint64_t>>> best(end - first);
    for (size_t row = 0; row < base.rows(); ++row) {
      for (size_t query = first; query < end; ++query) {
        if (!admits(query, row)) continue;
        const float distance = kernels.squared_l2(queries.row(query).data(), 1,
                                                  base.row(row).data(), 1, base.dimension);
        auto& heap = best[query - first];
        if (heap.size() == k && distance >= heap.top().first) continue;
        heap.emplace(distance, row);
        if (heap.size() > k) heap.pop();
      }
    }
    for (size_t query = first; query < end; ++query) {
      for (auto& heap = best[query - first]; !heap.empty(); heap.pop()) {
        nearest[query].push_back(heap.top().second);
      }
    }
  });
  return nearest;
}

Neighbors ExactNeighbors(const VectorFile& base, const VectorFile& queries, size_t k) {
  return ExactNeighbors(base, queries, k, [](size_t /*query*/, size_t /*row*/) { return true; });
}

double Recall(const Neighbors& found, const Neighbors& truth) {
  size_t shared = 0;
  size_t total = 0;
  for (size_t query = 0; query < truth.size(); ++query) {
    total += truth[query].size();
    for (const uint64_t id : truth[query]) shared += std::ranges::count(found[query], id);
  }
  return static_cast<double>(shared) / static_cast<double>(total);
}

int RunMain(absl::FunctionRef<int()> body) {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  try {
    return body();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}

}  // namespace svgdb::bench
