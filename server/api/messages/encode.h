// From the engine's values to the wire's messages.
#pragma once

#include <atomic>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "server/engine/call_context.h"
#include "server/engine/reader.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

class Collection;

v1::Metric Encode(Metric metric);
void Encode(const PointId& id, v1::PointId& out);
// `payload` is from EncodePayload().
void Encode(std::string_view payload, v1::Payload& out);
// All but the aliases.
void Encode(const Collection& collection, v1::Collection& out);
void Encode(const Aliases& aliases, v1::ListAliasesResponse& out);

// Counted as the reply takes memory, which is never less than it takes on the wire.
inline constexpr size_t kMaxReplyBytes = size_t{512} << 20;
absl::Status ReplyTooLarge();

// Fills the points of one reply as its projection asks, and holds the reply to its size
// limit. Several threads may fill different messages at once.
class ReplyEncoder {
 public:
  // Every part of a point: what Get and Scroll return by default.
  static const v1::Projection& Everything();

  // Call Validate() before anything else.
  ReplyEncoder(const v1::Projection& projection, const CallContext& context);

  absl::Status Validate() const;

  // Fails once the reply has grown too large, or the caller has gone.
  absl::Status Encode(const PointView& point, v1::Point& out);
  // Gives a SearchResult's bytes. A tree of messages on the heap would add a tenth to a search.
  absl::Status Serialize(const Answer& answer, bool explain, std::string& bytes);

 private:
  template <typename Message>
  absl::Status EncodePoint(const PointView& point, Message& out);
  absl::Status EncodeHits(std::span<const Hit> hits, const Answer& answer,
                          google::protobuf::RepeatedPtrField<v1::Hit>& out);
  absl::Status Charge(size_t bytes);

  const v1::Projection& projection_;
  const CallContext& context_;
  std::vector<std::string> fields_;  // Sorted.
  std::atomic<size_t> bytes_ = 0;
};

}  // namespace svgdb
