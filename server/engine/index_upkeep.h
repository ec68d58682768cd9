// The work on a collection's inverted indexes that its writes do not do. Searches and writes go
// on meanwhile.
#pragma once

#include <chrono>

#include "absl/status/status.h"
#include "core/text/text_field_spec.h"
#include "server/engine/call_context.h"
#include "server/engine/writer.h"

namespace svgdb {

// Whether an upgrade has changed the field's analyzer since the field was declared.
bool HasAnalyzerChanged(const TextFieldSpec& field);

// Indexes the points that the text fields still lack. It stops if memory runs short or the context
// is cancelled, and a later call goes on from there.
absl::Status FillTextFields(Writer& writer, const CallContext& context);

// Does the merges that are due, and more of them if nothing has been written for the time `idle`.
// Only one thread at a time may call it for a collection.
absl::Status MergeSegments(Writer& writer, std::chrono::steady_clock::duration idle,
                           const CallContext& context);

}  // namespace svgdb
