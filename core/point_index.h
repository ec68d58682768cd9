// Everything that a collection holds in memory.
#pragma once

#include <memory>
#include <optional>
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
// One thread at a time writes. A reader holds a guard from Read() while it uses points(), and finds
// the fields in a read view.
class PointIndex {
 public:
  PointIndex(const Schema& schema, ThreadPool& pool, const GraphOptions& options = {});

  Epochs::Guard Read() const { return points_.Read(); }
  const PointTable& points() const { return points_; }

  // Thread-safe.
  uint64_t memory_bytes() const;

  // The remaining functions are for the writer. If a field keeps its vectors on disk, `stored` must
  // show the points as they are after the call.

  const std::vector<std::shared_ptr<DenseField>>& dense_fields() const { return dense_; }
  // The dense field must exist.
  const DenseField& field(FieldId id) const { return *FindDense(id); }
  // Returns null if there is no such dense field.
  DenseField* FindDense(FieldId id) const;

  // Adds and drops fields. No point has a new one. The memory of a dropped one is freed once no
  // reader and no owner from dense_fields() uses it.
  void SetSchema(const Schema& schema, std::shared_ptr<const StoredVectors> stored = nullptr);

  // Indexes the new vectors, shows the whole change to readers at once, and then does the graph
  // repair that is due.
  void Apply(Change change, std::shared_ptr<const StoredVectors> stored = nullptr);

  // Encodes a slice of the nodes that a new learned code still lacks (see Recoder), and shows the
  // code to readers once it is whole. Returns whether more is left.
  bool RecodeStep();

  // Frees what readers no longer use. With `repair`, it first does a slice of the graph repair that
  // writes left undone. Returns whether more repair is left.
  bool RepairAndReclaim(bool repair);

  // Lets `edit` declare or fill text fields, and shows the result to readers if it returns true.
  bool EditTextFields(absl::FunctionRef<bool(TextFields&)> edit);

  // Returns a merge that is due in a text field or a sparse one. It must be passed to FinishMerge()
  // before the next is started. An index that `is_idle` is merged further.
  std::optional<SegmentMerge> StartMerge(bool is_idle);
  void FinishMerge(const SegmentMerge& merge);

  // For saving and loading the pages of a field's graph.
  GraphIndex& mutable_graph(FieldId id) { return FindDense(id)->mutable_graph(); }

  // To restore a new index, load the pages of its graphs, call LoadPoint() once for each point,
  // from any number of threads, and then call FinishLoad(). That leaves the text fields to be
  // filled.
  void LoadPoint(PointId id, const FieldValues& vectors, std::string payload);
  // If `cancelled` returns true, the index is fit only to be destroyed.
  void FinishLoad(std::shared_ptr<const StoredVectors> stored = nullptr,
                  Cancelled cancelled = NeverCancelled);

 private:
  std::shared_ptr<FieldIndex> MakeField(const FieldSpec& spec);
  std::vector<Segments*> AllSegments();
  void Publish(std::span<const PointSlot> added = {}, std::vector<PointSlot> removed = {},
               PointTable::OnUnseen on_unseen = nullptr);

  ThreadPool& pool_;
  const GraphOptions options_;
  Epochs epochs_;
  PointTable points_{epochs_};
  SegmentMerger merger_;
  std::vector<std::shared_ptr<FieldIndex>> fields_;
  // Those of `fields_` that are dense.
  std::vector<std::shared_ptr<DenseField>> dense_;
  TextFields text_fields_;
  std::shared_ptr<const StoredVectors> stored_;
  Mutex load_mutex_;  // During a load, its holder is the writer of the points.
  std::vector<PointSlot> loaded_ ABSL_GUARDED_BY(load_mutex_);
};

}  // namespace svgdb
