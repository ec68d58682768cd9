// Replaces a graph's learned code while it serves.
#pragma once

#include <memory>
#include <optional>

#include "core/base/epochs.h"
#include "core/base/mutex.h"
#include "core/base/thread_pool.h"
#include "core/graph/graph.h"

namespace svgdb {

// Fills a new code in slices between writes, and then puts it in use. Until the last search on the
// old code has ended, new nodes are encoded in both.
class Recoder {
 public:
  Recoder(Graph& graph, ThreadPool& pool, Epochs& epochs)
      : graph_(graph), pool_(pool), epochs_(epochs) {}

  // Asks for a code with this model, or for none if it is null. Any reader may call these two.
  void Offer(std::shared_ptr<const CodeModel> model) const;
  // Whether the last offer is not in use yet.
  bool is_busy() const;

  // For the graph's writer, which must have linked all nodes, and must publish a read view before
  // it next collects the epochs. Encodes up to `nodes` more nodes, and returns is_busy().
  bool Advance(size_t nodes);

 private:
  Graph& graph_;
  ThreadPool& pool_;
  Epochs& epochs_;
  // The code that is being filled, and the first node that it may lack.
  std::shared_ptr<LearnedCode> next_;
  NodeId cursor_ = 0;

  mutable Mutex mutex_;
  // It stays until it is in use.
  mutable std::optional<std::shared_ptr<const CodeModel>> offer_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
