#include "server/engine/index_upkeep.h"

#include <optional>

#include "core/base/status_macros.h"
#include "core/text/segment_builder.h"

namespace svgdb {
namespace {

// A merged segment grows by doubling, and is then copied to its final size.
constexpr size_t kMemoryPerMergedByte = 2;

}  // namespace

bool HasAnalyzerChanged(const TextFieldSpec& field) {
  return field.analyzer != Analyzer::Of(field.language)->version();
}

absl::Status FillTextFields(Writer& writer, const CallContext& context) {
  absl::Status status;
  const auto step = [&](TextFields& fields) {
    if (!fields.is_filling()) return false;
    status = context.CheckWaiting();
    if (status.ok()) status = context.check_room(4 * kMaxSliceBytes);
    if (status.ok()) fields.FillStep();
    return status.ok();
  };
  while (writer.EditTextFields(step)) {
  }
  return status;
}

absl::Status MergeSegments(Writer& writer, std::chrono::steady_clock::duration idle,
                           const CallContext& context) {
  while (true) {
    std::optional<SegmentMerge> merge = writer.StartMerge(idle);
    if (!merge.has_value()) return absl::OkStatus();
    size_t bytes = 0;
    for (const LiveSegment& part : merge->parts) bytes += part.memory_bytes();
    const absl::Status room = context.check_room(kMemoryPerMergedByte * bytes);
    if (room.ok()) merge->merged = LiveSegment::Merge(merge->parts, context.cancelled);
    writer.FinishMerge(*merge);
    SVGDB_RETURN_IF_ERROR(room);
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  }
}

}  // namespace svgdb
