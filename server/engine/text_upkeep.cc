#include "server/engine/text_upkeep.h"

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
  const auto step = [&](TextFields& fields, auto /*quiet*/) {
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

absl::Status MergeTextSegments(Writer& writer, std::chrono::steady_clock::duration idle,
                               const CallContext& context) {
  while (true) {
    std::optional<TextFields::Merge> merge;
    writer.EditTextFields([&](TextFields& fields, auto quiet) {
      const bool is_idle = quiet >= idle && !fields.is_filling();
      merge = fields.StartMerge(is_idle ? kMergesWhenIdle : kMergesBesideWrites);
      return false;
    });
    if (!merge.has_value()) return absl::OkStatus();
    size_t bytes = 0;
    for (const LiveSegment& part : merge->parts) bytes += part.memory_bytes();
    const absl::Status room = context.check_room(kMemoryPerMergedByte * bytes);
    if (room.ok()) merge->merged = LiveSegment::Merge(merge->parts, context.cancelled);
    writer.EditTextFields([&](TextFields& fields, auto /*quiet*/) {
      fields.FinishMerge(*merge);
      return merge->merged != nullptr;
    });
    SVGDB_RETURN_IF_ERROR(room);
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  }
}

}  // namespace svgdb
