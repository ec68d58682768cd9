#include "storage/snapshot_file.h"

#include <xxhash.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/bytes.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

constexpr std::string_view kMagic = "svgdb snapshot\n";
constexpr size_t kPreambleBytes = kMagic.size() + sizeof(kSnapshotVersion);

constexpr char kHeaderFrame = 'c';
constexpr char kPointsFrame = 'p';
constexpr char kPagesFrame = 'g';
constexpr char kEndFrame = 'e';

constexpr size_t kFrameStartBytes = 5;
constexpr size_t kFullBodyBytes = 1 << 20;
// The limit leaves room for an almost full body plus the largest point.
constexpr size_t kMaxBodyBytes = 3 << 20;

// Each checksum seeds the next, so frames cannot be left out, repeated or moved.
uint64_t ChecksumOf(std::string_view frame, uint64_t previous) {
  return XXH3_64bits_withSeed(frame.data(), frame.size(), previous);
}

void AppendSized(std::string& out, std::string_view bytes) {
  AppendLittleEndian<uint32_t>(out, bytes.size());
  out += bytes;
}

bool ConsumeSized(std::string_view& bytes, std::string_view& taken) {
  uint32_t size = 0;
  return ConsumeLittleEndian(bytes, size) && ConsumeBytes(bytes, size, taken);
}

}  // namespace

SnapshotWriter::SnapshotWriter(const SnapshotHeader& header, Sink sink)
    : sink_(sink), packed_(header.spec.packed()), unsent_(kMagic), kind_(kHeaderFrame) {
  const bool has_new_settings = !header.spec.learning || !header.spec.text_fields.empty();
  AppendLittleEndian<uint32_t>(unsent_, has_new_settings ? kSnapshotVersion : 1);
  AppendLittleEndian(body_, header.points);
  body_ += EncodeSpec(header.spec);
}

absl::Status SnapshotWriter::AddPoint(const PointId& id, std::span<const float> vector,
                                      std::string_view payload) {
  SVGDB_RETURN_IF_ERROR(MakeRoomFor(kPointsFrame));
  std::string encoded_id;
  AppendEncodedId(encoded_id, id);
  AppendSized(body_, encoded_id);
  AppendSized(body_, payload);
  AppendStoredVector(body_, vector, packed_);
  return absl::OkStatus();
}

absl::Status SnapshotWriter::AddPage(uint32_t number, std::string_view bytes) {
  SVGDB_RETURN_IF_ERROR(MakeRoomFor(kPagesFrame));
  AppendLittleEndian(body_, number);
  AppendSized(body_, bytes);
  return absl::OkStatus();
}

absl::Status SnapshotWriter::Finish() {
  SVGDB_RETURN_IF_ERROR(MakeRoomFor(kEndFrame));
  return SendFrame();
}

absl::Status SnapshotWriter::MakeRoomFor(char kind) {
  if (kind != kind_ || body_.size() >= kFullBodyBytes) SVGDB_RETURN_IF_ERROR(SendFrame());
  kind_ = kind;
  return absl::OkStatus();
}

absl::Status SnapshotWriter::SendFrame() {
  const size_t start = unsent_.size();
  unsent_ += kind_;
  AppendSized(unsent_, body_);
  body_.clear();
  checksum_ = ChecksumOf(std::string_view(unsent_).substr(start), checksum_);
  AppendLittleEndian(unsent_, checksum_);
  return sink_(std::exchange(unsent_, {}));
}

absl::StatusOr<SnapshotHeader> SnapshotReader::ReadHeader() {
  SVGDB_ASSIGN_OR_RETURN(const bool long_enough, Buffer(kPreambleBytes));
  if (!long_enough || !buffer_.starts_with(kMagic)) {
    return absl::InvalidArgumentError(
        "the data is not a snapshot; restore takes what `svgdb snapshot` wrote");
  }
  std::string_view rest = std::string_view(buffer_).substr(kMagic.size());
  uint32_t version = 0;
  ConsumeLittleEndian(rest, version);
  if (version == 0) return Damaged("has version 0");
  if (version > kSnapshotVersion) {
    return absl::FailedPreconditionError(
        absl::StrFormat("the snapshot has version %d, which is newer than the version %d that this "
                        "server reads; restore it to a newer svgdb-server",
                        version, kSnapshotVersion));
  }
  next_offset_ = read_ = kPreambleBytes;

  SVGDB_ASSIGN_OR_RETURN(const char kind, ReadFrame());
  std::optional<CollectionSpec> spec;
  if (kind == kHeaderFrame && ConsumeLittleEndian(body_, points_left_)) spec = DecodeSpec(body_);
  if (!spec.has_value()) return Damaged("has no valid header");
  body_ = {};
  dimension_ = spec->stored_space().dimension;
  vector_bytes_ = StoredVectorBytes(dimension_, spec->packed());
  return SnapshotHeader{*std::move(spec), points_left_};
}

absl::StatusOr<Change> SnapshotReader::ReadPoints() {
  Change change;
  while (change.writes.empty() && (points_left_ > 0 || !body_.empty())) {
    if (body_.empty()) {
      SVGDB_ASSIGN_OR_RETURN(const char kind, ReadFrame());
      if (kind != kPointsFrame) return Damaged("has bad points");
    }
    if (!ParsePoints(change)) return Damaged("has bad points");
  }
  return change;
}

absl::Status SnapshotReader::ReadBody(
    absl::FunctionRef<absl::Status(Change&)> on_points,
    absl::FunctionRef<absl::Status(std::span<const Page>)> on_pages) {
  while (true) {
    SVGDB_ASSIGN_OR_RETURN(Change change, ReadPoints());
    if (change.writes.empty()) break;
    SVGDB_RETURN_IF_ERROR(on_points(change));
  }
  while (true) {
    SVGDB_ASSIGN_OR_RETURN(const char kind, ReadFrame());
    if (kind != kEndFrame) {
      std::vector<Page> pages;
      if (kind != kPagesFrame || !ParsePages(pages)) return Damaged("has bad pages");
      SVGDB_RETURN_IF_ERROR(on_pages(pages));
    } else {
      const bool has_body = !body_.empty();
      SVGDB_ASSIGN_OR_RETURN(const bool more, Buffer(1));
      return more || has_body ? Damaged("goes on after its end") : absl::OkStatus();
    }
  }
}

absl::StatusOr<bool> SnapshotReader::Buffer(size_t bytes) {
  while (buffer_.size() - read_ < bytes) {
    buffer_.erase(0, std::exchange(read_, 0));
    SVGDB_ASSIGN_OR_RETURN(const bool more, source_(buffer_));
    if (!more) return false;
  }
  return true;
}

absl::StatusOr<char> SnapshotReader::ReadFrame() {
  frame_offset_ = next_offset_;
  SVGDB_ASSIGN_OR_RETURN(const bool has_start, Buffer(kFrameStartBytes));
  if (!has_start) return Damaged("is cut short");
  std::string_view rest = std::string_view(buffer_).substr(read_ + 1);
  uint32_t size = 0;
  ConsumeLittleEndian(rest, size);
  if (size > kMaxBodyBytes) return Damaged("has a bad length");
  const size_t frame_bytes = kFrameStartBytes + size + sizeof(checksum_);
  SVGDB_ASSIGN_OR_RETURN(const bool has_frame, Buffer(frame_bytes));
  if (!has_frame) return Damaged("is cut short");

  rest = std::string_view(buffer_).substr(read_);
  std::string_view frame;
  uint64_t checksum = 0;
  ConsumeBytes(rest, kFrameStartBytes + size, frame);
  ConsumeLittleEndian(rest, checksum);
  if (checksum != ChecksumOf(frame, checksum_)) return Damaged("fails its checksum");
  checksum_ = checksum;
  read_ += frame_bytes;
  next_offset_ += frame_bytes;
  body_ = frame.substr(kFrameStartBytes);
  return frame[0];
}

bool SnapshotReader::ParsePoints(Change& change) {
  // The buffer is capped, because packed bits take 32 times the room once they are unpacked.
  values_.resize(
      std::min((body_.size() / vector_bytes_ + 1) * dimension_, kMaxBodyBytes / sizeof(float)));
  for (std::span<float> room = values_; !body_.empty() && room.size() >= dimension_;
       room = room.subspan(dimension_)) {
    std::string_view encoded_id;
    std::string_view payload;
    std::string_view vector;
    if (points_left_-- == 0 || !ConsumeSized(body_, encoded_id) || !ConsumeSized(body_, payload) ||
        !ConsumeBytes(body_, vector_bytes_, vector) || encoded_id <= last_id_) {
      return false;
    }
    last_id_ = encoded_id;
    std::optional<PointId> id = DecodeId(encoded_id);
    if (!id.has_value() || !DecodeStoredVector(vector, room.first(dimension_))) return false;
    change.writes.push_back({*std::move(id), {room.first(dimension_)}});
    if (!payload.empty()) change.writes.back().payload = payload;
  }
  return true;
}

bool SnapshotReader::ParsePages(std::vector<Page>& pages) {
  while (!body_.empty()) {
    uint32_t number = 0;
    std::string_view bytes;
    if (!ConsumeLittleEndian(body_, number) || !ConsumeSized(body_, bytes) || number <= last_page_)
      return false;
    last_page_ = number;
    pages.push_back({number, std::string(bytes)});
  }
  return true;
}

absl::Status SnapshotReader::Damaged(const char* how) const {
  return absl::InvalidArgumentError(
      absl::StrFormat("the snapshot is damaged: it %s at or after byte %d; nothing was restored",
                      how, frame_offset_));
}

}  // namespace svgdb
