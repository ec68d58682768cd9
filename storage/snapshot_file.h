// Writes and reads a snapshot: one collection as a stream of bytes. docs/storage.md describes the
// format.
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

// The newest version that this build reads. Version 2 adds settings to the header, so a snapshot
// that needs none of them is written as version 1, which every release reads.
inline constexpr uint32_t kSnapshotVersion = 2;

struct SnapshotHeader {
  CollectionSpec spec;
  uint64_t points = 0;
};

// Add all points in id order, then any graph pages in order of number. The writer fails only if
// `sink` does. `sink` must outlive the writer, and receives at most 3 MiB at a time.
class SnapshotWriter {
 public:
  using Sink = absl::FunctionRef<absl::Status(std::string bytes)>;

  SnapshotWriter(const SnapshotHeader& header, Sink sink);

  absl::Status AddPoint(const PointId& id, std::span<const float> vector, std::string_view payload);
  absl::Status AddPage(uint32_t number, std::string_view bytes);
  absl::Status Finish();

 private:
  // Sends the current frame if it is full, or if its kind is not `kind`.
  absl::Status MakeRoomFor(char kind);
  absl::Status SendFrame();

  Sink sink_;
  bool packed_;
  std::string unsent_;
  char kind_;
  std::string body_;
  uint64_t checksum_ = 0;
};

// Treats the stream as untrusted: damage gives InvalidArgument, and a newer version gives
// FailedPrecondition. The points and pages that the reader returns have passed their checksums and
// are in order, but the caller must still validate their values.
class SnapshotReader {
 public:
  // A source appends the next bytes, or returns false at the end. It must outlive the reader.
  using Source = absl::FunctionRef<absl::StatusOr<bool>(std::string& bytes)>;

  explicit SnapshotReader(Source source) : source_(source) {}

  absl::StatusOr<SnapshotHeader> ReadHeader();

  // Returns the next few points, or none after the last. The points are valid until the next call.
  absl::StatusOr<Change> ReadPoints();

  // Reads the remaining points and the pages. The snapshot is complete only if this call succeeds.
  absl::Status ReadBody(absl::FunctionRef<absl::Status(Change& points)> on_points,
                        absl::FunctionRef<absl::Status(std::span<const Page>)> on_pages);

 private:
  // Reads from the source until `bytes` unread bytes are buffered. Returns false if it ends first.
  absl::StatusOr<bool> Buffer(size_t bytes);
  // Returns the kind of the next frame, and sets `body_`, which is valid until the next call.
  absl::StatusOr<char> ReadFrame();
  // Moves some points from `body_` to `change`. Their vectors are stored in `values_`.
  bool ParsePoints(Change& change);
  bool ParsePages(std::vector<Page>& pages);
  absl::Status Damaged(const char* how) const;

  Source source_;
  std::string buffer_;
  size_t read_ = 0;            // How many bytes of `buffer_` have been consumed.
  uint64_t frame_offset_ = 0;  // Where the current frame starts in the stream.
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
