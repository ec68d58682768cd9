// One collection as a stream of bytes. docs/storage.md describes the format.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/points/change.h"
#include "storage/records.h"

namespace svgdb {

// The version that this build writes, and the newest that it reads.
inline constexpr uint32_t kSnapshotVersion = 1;

struct SnapshotHeader {
  CollectionSpec spec;
  uint64_t points = 0;
};

// Takes all points in id order, then any pages in order. Failures are those of `sink`, which is
// borrowed and gets at most 3 MiB at a time.
class SnapshotWriter {
 public:
  using Sink = absl::FunctionRef<absl::Status(std::string bytes)>;

  SnapshotWriter(const SnapshotHeader& header, Sink sink);

  absl::Status AddPoint(const PointId& id, std::span<const float> vector, std::string_view payload);
  absl::Status AddPage(uint32_t number, std::string_view bytes);
  absl::Status Finish();

 private:
  // Sends the frame in hand if it is full or of another kind.
  absl::Status MakeRoomFor(char kind);
  absl::Status SendFrame();

  Sink sink_;
  bool packed_;
  std::string unsent_;
  char kind_;
  std::string body_;
  uint64_t checksum_ = 0;
};

// Trusts nothing: damage gives InvalidArgument, and a newer version FailedPrecondition. What it
// passes on has met its checksum and is in order, but the values are for the caller to check.
class SnapshotReader {
 public:
  // Appends the next bytes, or returns false at the end. It is borrowed.
  using Source = absl::FunctionRef<absl::StatusOr<bool>(std::string& bytes)>;

  explicit SnapshotReader(Source source) : source_(source) {}

  absl::StatusOr<SnapshotHeader> ReadHeader();

  // Returns the next few points, or none after the last. They are valid until the next call.
  absl::StatusOr<Change> ReadPoints();

  // Reads the rest. The snapshot is whole only if this succeeds.
  absl::Status ReadBody(absl::FunctionRef<absl::Status(Change& points)> on_points,
                        absl::FunctionRef<absl::Status(std::span<const Page>)> on_pages);

 private:
  // Returns whether that many unread bytes are at hand.
  absl::StatusOr<bool> Buffer(size_t bytes);
  // Returns the kind, and sets `body_` until the next call.
  absl::StatusOr<char> ReadFrame();
  // Takes some points off `body_`. Their vectors go to `values_`.
  bool ParsePoints(Change& change);
  bool ParsePages(std::vector<Page>& pages);
  absl::Status Damaged(const char* how) const;

  Source source_;
  std::string buffer_;
  size_t read_ = 0;            // Of `buffer_`.
  uint64_t frame_offset_ = 0;  // In the stream.
  uint64_t next_offset_ = 0;
  std::string_view body_;
  uint64_t checksum_ = 0;
  size_t dimension_ = 0;
  size_t vector_bytes_ = 0;
  uint64_t points_left_ = 0;
  std::vector<float> values_;
  std::string last_id_;
  std::optional<uint32_t> last_page_;
};

}  // namespace svgdb
