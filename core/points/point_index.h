// Everything that a collection holds in memory.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/base/epochs.h"
#include "core/base/thread_pool.h"
#include "core/graph/graph_index.h"
#include "core/points/change.h"
#include "core/points/point_table.h"

namespace svgdb {

// Keeps the points and the graph of their vectors in step.
//
// One thread at a time writes. Readers take no lock: each holds a guard from Read()
// while it uses points() or graph().
class PointIndex {
 public:
  PointIndex(size_t dimension, Metric metric, ThreadPool& pool, const GraphOptions& options = {},
             const Kernels& kernels = BestKernels())
      : graph_(dimension, metric, pool, epochs_, options, kernels) {}

  Epochs::Guard Read() const { return Epochs::Guard(epochs_); }
  const PointTable& points() const { return points_; }
  const GraphIndex& graph() const { return graph_; }

  // The rest is for the writer.

  // Links the new vectors, shows the whole change to readers at once, then does the
  // repair that is due.
  void Apply(Change change);

  // Does a slice of what writes left undone. Returns whether more is left.
  bool Tidy(bool repair);

  // For saving and loading pages.
  GraphIndex& mutable_graph() { return graph_; }

  // To restore: load the graph's pages, LoadPoint() each point once, then FinishLoad().
  void LoadPoint(PointId id, std::span<const float> vector, std::string payload);
  void FinishLoad();

 private:
  Epochs epochs_;
  GraphIndex graph_;
  PointTable points_{epochs_};
  std::vector<PointSlot> loaded_;
};

}  // namespace svgdb
