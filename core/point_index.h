// Everything that a collection holds in memory.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/base/epochs.h"
#include "core/base/mutex.h"
#include "core/base/thread_pool.h"
#include "core/fields/dense_field.h"
#include "core/fields/text_fields.h"
#include "core/points/change.h"
#include "core/points/point_table.h"
#include "core/points/schema.h"

namespace svgdb {

// Keeps a collection's points and the index of each of its fields in step.
//
// One thread at a time writes. A reader holds a guard from Read() while it uses points() or a
// field.
class PointIndex {
 public:
  PointIndex(const Schema& schema, ThreadPool& pool, const GraphOptions& options = {});

  Epochs::Guard Read() const { return points_.Read(); }
  const PointTable& points() const { return points_; }
  size_t field_count() const { return fields_.size(); }
  const DenseField& field(FieldId id) const { return *fields_[id]; }

  // Thread-safe.
  uint64_t memory_bytes() const;

  // The remaining functions are for the writer. If a field keeps its vectors on disk, `stored` must
  // show the points as they are after the call.

  // Indexes the new vectors, shows the whole change to readers at once, and then does the graph
  // repair that is due.
  void Apply(Change change, std::shared_ptr<const StoredVectors> stored = nullptr);

  // Encodes a slice of the nodes that a new learned code still lacks (see Recoder), and shows the
  // code to readers once it is whole. Returns whether more is left.
  bool RecodeStep();

  // Frees what readers no longer use. With `repair`, it first does a slice of the graph repair that
  // writes left undone. Returns whether more repair is left.
  bool RepairAndReclaim(bool repair);

  // Lets `edit` declare, fill or merge text fields, and shows the result to readers if it returns
  // true.
  bool EditTextFields(absl::FunctionRef<bool(TextFields&)> edit);

  // For saving and loading the pages of a field's graph.
  GraphIndex& mutable_graph(FieldId id) { return fields_[id]->mutable_graph(); }

  // To restore a new index, load the pages of its graphs, call LoadPoint() once for each point,
  // from any number of threads, and then call FinishLoad(). That leaves the text fields to be
  // filled.
  void LoadPoint(PointId id, const FieldValues& vectors, std::string payload);
  // If `cancelled` returns true, the index is fit only to be destroyed.
  void FinishLoad(std::shared_ptr<const StoredVectors> stored = nullptr,
                  Cancelled cancelled = NeverCancelled);

 private:
  void Publish(std::span<const PointSlot> added, std::vector<PointSlot> removed,
               std::shared_ptr<const StoredVectors> stored);

  Epochs epochs_;
  PointTable points_{epochs_};
  std::vector<std::unique_ptr<DenseField>> fields_;
  TextFields text_fields_;
  Mutex load_mutex_;  // During a load, its holder is the writer of the points.
  std::vector<PointSlot> loaded_ ABSL_GUARDED_BY(load_mutex_);
};

}  // namespace svgdb
