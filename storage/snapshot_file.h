// Writes and reads a snapshot: one collection as a stream of bytes. docs/storage.md describes the
// format.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/points/change.h"
#include "storage/records.h"

namespace svgdb {

// The newest version that this build reads. Version 2 adds settings to the header, and version 3
// lets a point have any number of vectors. A snapshot has the lowest version that can hold it, so
// that earlier releases read as many as possible.
inline constexpr uint32_t kSnapshotVersion = 3;

struct SnapshotHeader {
  // Whether each point says which vectors it has, as in version 3.
  bool ListsVectors() const { return lacks_vectors || !spec.schema.IsPlain(); }

  CollectionSpec spec;
  uint64_t points = 0;
  // Whether some point may lack a vector.
  bool lacks_vectors = false;
};

// Add all points in id order, then any graph pages in order of field and number. The writer fails
// only if `sink` does. `sink` must outlive the writer, and receives at most 3 MiB at a time.
class SnapshotWriter {
 public:
  using Sink = absl::FunctionRef<absl::Status(std::string bytes)>;

  SnapshotWriter(const SnapshotHeader& header, Sink sink);

  // Leaves out the vectors of fields that the header lacks.
  absl::Status AddPoint(const PointWrite& point);
  absl::Status AddPage(FieldId field, uint32_t number, std::string_view bytes);
  absl::Status Finish();

 private:
  // Sends the current frame if it is full, or if its kind is not `kind`.
  absl::Status MakeRoomFor(char kind);
  absl::Status SendFrame();

  Sink sink_;
  Schema schema_;
  bool lists_vectors_;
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
  // Moves some points from `body_` to `change`. Their vectors are stored in `buffers_`.
  bool ParsePoints(Change& change);
  // Adds the vectors at the front of `body_` to the point.
  bool ParseVectors(PointWrite& point);
  bool ParsePages(std::vector<Page>& pages);
  absl::Status Damaged(const char* how) const;

  Source source_;
  std::string buffer_;
  size_t read_ = 0;            // How many bytes of `buffer_` have been consumed.
  uint64_t frame_offset_ = 0;  // Where the current frame starts in the stream.
  uint64_t next_offset_ = 0;
  std::string_view body_;
  uint64_t checksum_ = 0;
  Schema schema_;
  bool lists_vectors_ = false;
  uint64_t points_left_ = 0;
  std::deque<VectorBuffer> buffers_;
  std::string last_id_;
  std::optional<std::pair<FieldId, uint32_t>> last_page_;
};

}  // namespace svgdb
