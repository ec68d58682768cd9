#include "core/recall/relinking.h"

#include <algorithm>

#include "core/base/bytes.h"
#include "core/graph/linker.h"
#include "core/recall/data_age.h"

namespace svgdb {
namespace {

constexpr int64_t kNodesPerChange = 4;
// A write waits for a slice, so that must take no longer than a sync.
constexpr size_t kSliceNodes = 16;

}  // namespace

bool Relinking::IsNewPassDue() const {
  if (!started_at_.has_value()) return true;
  const auto nodes = static_cast<int64_t>(graph_.live_nodes);
  return steps_ == 2 * slots_ && (WritesOf(graph_) - *started_at_) * kNodesPerChange > nodes;
}

uint64_t Relinking::StepsLeft() const {
  return IsNewPassDue() ? 2 * uint64_t{graph_.slots.limit()} : 2 * slots_ - steps_;
}

void Relinking::Advance(Graph& graph) {
  if (IsNewPassDue()) {
    started_at_ = WritesOf(graph);
    slots_ = graph.slots.limit();
    steps_ = 0;
    prober_.reset();
  }
  for (size_t done = 0; done < kSliceNodes && steps_ < 2 * slots_; ++steps_) {
    const auto node = static_cast<NodeId>(steps_ % slots_);
    if (node >= graph.slots.limit() || !graph.IsLive(node)) continue;
    ++done;
    if (steps_ < slots_) {
      Linker::ForRelinking(graph).Relink(node);
      ++graph.relinked_nodes;
    } else {
      if (!prober_.has_value()) prober_.emplace(graph);
      prober_->Probe(node);
    }
  }
}

// Writes are stored relative to the present, because their count starts again with each load.
void Relinking::Encode(std::string& out) const {
  AppendLittleEndian<int64_t>(out, started_at_.has_value() ? WritesOf(graph_) - *started_at_ : -1);
  AppendLittleEndian(out, slots_);
  AppendLittleEndian(out, steps_);
}

bool Relinking::Decode(std::string_view& bytes) {
  int64_t writes = 0;
  uint64_t slots = 0;
  uint64_t steps = 0;
  const auto read = [&](auto&... values) { return (ConsumeLittleEndian(bytes, values) && ...); };
  if (!read(writes, slots, steps) || slots > kMaxNodes || steps > 2 * slots) return false;
  if (writes >= 0) started_at_ = WritesOf(graph_) - std::min<int64_t>(writes, kMaxNodes);
  slots_ = slots;
  steps_ = steps;
  return true;
}

}  // namespace svgdb
