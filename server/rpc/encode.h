// From the engine's values to the wire's messages.
#pragma once

#include <atomic>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "server/engine/database.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

void Encode(const Collection& collection, const Database& database, v1::Collection& out);

// Fills the points of one reply as its projection asks, and holds the reply to its size
// limit. Several threads may fill different messages at once.
class ReplyEncoder {
 public:
  // Every part of a point: what Get and Scroll return by default.
  static const v1::Projection& Everything();

  // Call Validate() before anything else.
  explicit ReplyEncoder(const v1::Projection& projection);

  absl::Status Validate() const;

  // Returns ResourceExhausted once the reply has grown too large.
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
  std::vector<std::string> fields_;  // Sorted.
  std::atomic<size_t> bytes_ = 0;
};

}  // namespace svgdb
