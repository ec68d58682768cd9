#include "storage/snapshot_file.h"

#include <xxhash.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/bytes.h"
#include "core/base/status_macros.h"
#include "storage/vector_records.h"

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
constexpr size_t kMaxPieceBytes = 3 << 20;

// The limit leaves room for an almost full body plus the largest point.
size_t MaxBodyBytes(const Schema& schema) {
  return kMaxPieceBytes + (schema.IsPlain() ? 0 : schema.fields.size() * 4 * kMaxMultiValues);
}

uint32_t VersionFor(const SnapshotHeader& header) {
  if (header.ListsVectors()) return 3;
  const CollectionSpec& spec = header.spec;
  const bool has_settings = !spec.learning || !spec.text_fields.empty() ||
                            !spec.expiry_field.empty() || !spec.shard_separator.empty();
  return has_settings ? 2 : 1;
}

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
    : sink_(sink),
      schema_(header.spec.schema),
      lists_vectors_(header.ListsVectors()),
      unsent_(kMagic),
      kind_(kHeaderFrame) {
  AppendLittleEndian(unsent_, VersionFor(header));
  AppendLittleEndian(body_, header.points);
  body_ += EncodeSpec(header.spec);
}

absl::Status SnapshotWriter::AddPoint(const PointWrite& point) {
  SVGDB_RETURN_IF_ERROR(MakeRoomFor(kPointsFrame));
  AppendSized(body_, EncodeId(point.id));
  AppendSized(body_, point.payload.has_value() ? std::string_view(*point.payload) : "");
  std::string vector;
  for (const FieldSpec& field : schema_.fields) {
    const VectorValue* value = point.ValueOf(field.id);
    if (value == nullptr && !lists_vectors_)
      return absl::DataLossError("point " + DescribeId(point.id) + " has no vector");
    vector.clear();
    if (value != nullptr) AppendStoredVector(vector, field, *value);
    if (lists_vectors_) AppendLittleEndian<uint32_t>(body_, vector.size());
    body_ += vector;
  }
  return absl::OkStatus();
}

absl::Status SnapshotWriter::AddPage(FieldId field, uint32_t number, std::string_view bytes) {
  SVGDB_RETURN_IF_ERROR(MakeRoomFor(kPagesFrame));
  if (lists_vectors_) AppendLittleEndian(body_, field);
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
  std::string bytes = std::exchange(unsent_, {});
  if (bytes.size() <= kMaxPieceBytes) return sink_(std::move(bytes));
  for (size_t sent = 0; sent < bytes.size(); sent += kMaxPieceBytes)
    SVGDB_RETURN_IF_ERROR(sink_(bytes.substr(sent, kMaxPieceBytes)));
  return absl::OkStatus();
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
  lists_vectors_ = version >= 3;
  if (!spec.has_value() || (!lists_vectors_ && !spec->schema.IsPlain()))
    return Damaged("has no valid header");
  body_ = {};
  schema_ = spec->schema;
  return SnapshotHeader{*std::move(spec), points_left_, lists_vectors_};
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
  if (size > MaxBodyBytes(schema_)) return Damaged("has a bad length");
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
  // The values are capped, because packed bits take 32 times the room once they are unpacked.
  size_t bytes = 0;
  buffers_.clear();
  while (!body_.empty() && bytes < kMaxPieceBytes) {
    std::string_view encoded_id;
    std::string_view payload;
    if (points_left_-- == 0 || !ConsumeSized(body_, encoded_id) || !ConsumeSized(body_, payload) ||
        encoded_id <= last_id_)
      return false;
    last_id_ = encoded_id;
    std::optional<PointId> id = DecodeId(encoded_id);
    if (!id.has_value()) return false;
    PointWrite& point =
        change.writes.emplace_back(PointWrite{.id = *std::move(id), .replaces_vectors = true});
    if (!payload.empty()) point.payload = payload;
    if (!ParseVectors(point)) return false;
    for (const FieldValue& vector : point.vectors) bytes += vector.value->bytes();
  }
  return true;
}

bool SnapshotReader::ParseVectors(PointWrite& point) {
  for (const FieldSpec& field : schema_.fields) {
    std::string_view bytes;
    if (lists_vectors_
            ? !ConsumeSized(body_, bytes)
            : !ConsumeBytes(body_, StoredVectorBytes(field, field.space.dimension), bytes))
      return false;
    if (bytes.empty()) continue;
    std::optional<VectorValue> value = DecodeStoredVector(field, bytes, buffers_.emplace_back());
    if (!value.has_value()) return false;
    point.vectors.emplace_back(field.id, std::move(value));
  }
  return true;
}

bool SnapshotReader::ParsePages(std::vector<Page>& pages) {
  while (!body_.empty()) {
    FieldId id = kDefaultField;
    uint32_t number = 0;
    std::string_view bytes;
    if ((lists_vectors_ && !ConsumeLittleEndian(body_, id)) ||
        !ConsumeLittleEndian(body_, number) || !ConsumeSized(body_, bytes) ||
        std::pair(id, number) <= last_page_)
      return false;
    const FieldSpec* field = schema_.Find(id);
    if (field == nullptr || field->kind != VectorKind::kDense) return false;
    last_page_ = {id, number};
    pages.push_back({number, std::string(bytes), id});
  }
  return true;
}

absl::Status SnapshotReader::Damaged(const char* how) const {
  return absl::InvalidArgumentError(
      absl::StrFormat("the snapshot is damaged: it %s at or after byte %d; nothing was restored",
                      how, frame_offset_));
}

}  // namespace svgdb
