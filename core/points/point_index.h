// Everything that a collection holds in memory.
#pragma once

#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/epochs.h"
#include "core/base/thread_pool.h"
#include "core/graph/graph_index.h"
#include "core/points/change.h"
#include "core/points/point_table.h"

namespace svgdb {

// Keeps the points and the graph of their vectors in step.
//
// One thread at a time writes. Each reader holds a guard from Read()
// while it uses points() or graph().
class PointIndex {
 public:
  PointIndex(const VectorSpace& space, ThreadPool& pool, const GraphOptions& options = {})
      : graph_(space, pool, epochs_, options) {}

  Epochs::Guard Read() const { return Epochs::Guard(epochs_); }
  const PointTable& points() const { return points_; }
  const GraphIndex& graph() const { return graph_; }

  // The vector of a point of the snapshot. One that is on disk or packed is put into `buffer`.
  absl::StatusOr<std::span<const float>> VectorOf(const ReadView& view, PointSlot slot,
                                                  std::vector<float>& buffer) const;

  // The rest is for the writer. With vectors on disk, each `stored` must show the points as they
  // are after the call.

  // Links the new vectors, shows the whole change to readers at once, then does the
  // repair that is due.
  void Apply(Change change, std::shared_ptr<const StoredVectors> stored = nullptr);

  // Does a slice of what writes left undone. Returns whether more is left.
  bool Tidy(bool repair);

  // For saving and loading pages.
  GraphIndex& mutable_graph() { return graph_; }

  // To restore: load the graph's pages, LoadPoint() each point once, from any number of threads,
  // then FinishLoad().
  void LoadPoint(PointId id, std::span<const float> vector, std::string payload);
  // If `cancelled` comes true, the index is fit only to be destroyed.
  void FinishLoad(std::shared_ptr<const StoredVectors> stored = nullptr,
                  Cancelled cancelled = NeverCancelled);

 private:
  Epochs epochs_;
  GraphIndex graph_;
  PointTable points_{epochs_};
  std::mutex load_mutex_;
  std::vector<PointSlot> loaded_;
};

}  // namespace svgdb
