#include "server/cluster/replica/applier.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "server/api/messages/decode.h"
#include "server/api/validate.h"
#include "server/cluster/catalog/level.h"
#include "server/cluster/log/request_level.h"
#include "server/engine/database.h"

namespace svgdb::cluster {
namespace {

constexpr size_t kMaxKeptParts = 128;
// Trimming spares the parts of a large write for this long. A slower write may lose its first parts
// and fail.
constexpr auto kPartLifetime = 60s;

// The replica stops at an entry that it cannot read. If it skipped the entry, it would diverge from
// the replicas that can read it.
absl::Status Unreadable(uint64_t position) {
  return absl::FailedPreconditionError(
      absl::StrFormat("entry %d of its log is damaged, or is from a newer release", position));
}

std::shared_ptr<google::protobuf::Message> NewRequest(pb::WriteKind kind) {
  if (kind == pb::WRITE_KIND_UPSERT) return std::make_shared<v1::UpsertRequest>();
  if (kind == pb::WRITE_KIND_REPLACE) return std::make_shared<v1::ReplaceRequest>();
  if (kind == pb::WRITE_KIND_DELETE) return std::make_shared<v1::DeleteRequest>();
  if (kind == pb::WRITE_KIND_UPDATE_PAYLOAD) return std::make_shared<v1::UpdatePayloadRequest>();
  if (kind == pb::WRITE_KIND_UPDATE_VECTORS) return std::make_shared<v1::UpdateVectorsRequest>();
  return nullptr;
}

absl::StatusOr<Mutation> MutationOf(pb::WriteKind kind, const google::protobuf::Message& request) {
  if (kind == pb::WRITE_KIND_UPSERT) return Decode(static_cast<const v1::UpsertRequest&>(request));
  if (kind == pb::WRITE_KIND_REPLACE)
    return Decode(static_cast<const v1::ReplaceRequest&>(request));
  if (kind == pb::WRITE_KIND_DELETE) return Decode(static_cast<const v1::DeleteRequest&>(request));
  if (kind == pb::WRITE_KIND_UPDATE_VECTORS)
    return Decode(static_cast<const v1::UpdateVectorsRequest&>(request));
  return Decode(static_cast<const v1::UpdatePayloadRequest&>(request));
}

absl::StatusOr<std::vector<Note>> ReadNotes(const CollectionImage& image) {
  std::vector<Note> notes;
  SVGDB_RETURN_IF_ERROR(image.ReadNotes([&](uint32_t number, std::string_view bytes) {
    notes.push_back({number, std::string(bytes)});
    return absl::OkStatus();
  }));
  return notes;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Applier>> Applier::Open(Database& database,
                                                       std::shared_ptr<LazyCollection> collection,
                                                       Schema first_schema) {
  const Store& store = database.store();
  SVGDB_ASSIGN_OR_RETURN(const std::vector<Note> notes,
                         ReadNotes(*store.ImageOf(collection->number())));
  SVGDB_ASSIGN_OR_RETURN(const uint64_t points, store.CountPoints(collection->number()));
  if (notes.empty() && points > 0)
    return absl::DataLossError("it was repaired, so it may lack writes");
  std::unique_ptr<Applier> applier(
      new Applier(database, std::move(collection), std::move(first_schema)));
  const MutexLock lock(applier->mutex_);
  SVGDB_RETURN_IF_ERROR(applier->recent_writes_.Load(notes));
  applier->applied_ = applier->recent_writes_.progress();
  return applier;
}

absl::Status Applier::Apply(std::span<const Record> records, Fetch fetch) {
  SVGDB_RETURN_IF_ERROR(Flush());
  absl::Status staged;
  for (const Record& record : records) {
    staged = Stage(record, fetch);
    if (!staged.ok()) break;
    const MutexLock lock(mutex_);
    recent_writes_.HashEntry(record.data);
  }
  SVGDB_RETURN_IF_ERROR(Flush());
  return staged;
}

void Applier::SkipTo(uint64_t position) {
  const MutexLock lock(mutex_);
  recent_writes_.AdvanceTo(position);
  applied_ = recent_writes_.progress();
}

absl::Status Applier::Stage(const Record& record, Fetch fetch) {
  pb::LogEntry entry;
  if (!entry.ParseFromString(record.data) || entry.kind_case() == pb::LogEntry::KIND_NOT_SET)
    return Unreadable(record.position);
  const pb::Write& write = entry.has_leveled_write() ? entry.leveled_write() : entry.write();
  if (write.level() > kNodeLevel) return Unreadable(record.position);
  if (write.base() >= record.position) {
    return absl::AbortedError(
        absl::StrFormat("NATS has lost writes: entry %d of its log was sent after entry %d",
                        record.position, write.base()));
  }
  MutexLock lock(mutex_);
  if ((entry.has_write() || entry.has_leveled_write()) && recent_writes_.ShouldApply(write)) {
    lock.Unlock();
    return StageWrite(record.position, write, fetch);
  }
  if (entry.has_trim_before()) {
    recent_writes_.RecordTrim(record.position, entry.trim_before());
    parts_.erase(parts_.begin(), parts_.lower_bound(recent_writes_.progress().trimmed_before()));
    return absl::OkStatus();
  }
  if (entry.has_part()) KeepPart(record.position, std::move(*entry.mutable_part()));
  for (const uint64_t part : write.parts()) parts_.erase(part);
  recent_writes_.AdvanceTo(record.position);
  return absl::OkStatus();
}

void Applier::KeepPart(uint64_t position, std::string bytes) {
  parts_[position] = {parts_.size() < kMaxKeptParts ? std::move(bytes) : "", Clock::now()};
}

absl::Status Applier::StageWrite(uint64_t position, const pb::Write& write, Fetch fetch) {
  SVGDB_ASSIGN_OR_RETURN(std::string bytes, Assemble(write, fetch));
  const std::shared_ptr<google::protobuf::Message> request = NewRequest(write.kind());
  if (request == nullptr) return Unreadable(position);
  RemoveFieldsAbove(std::max(write.level(), kFirstLevel), *request->GetDescriptor(), bytes);
  if (!request->ParseFromString(bytes)) return Unreadable(position);
  absl::StatusOr<Mutation> mutation = MutationOf(write.kind(), *request);
  std::optional<Schema> schema = SchemaOf(write.schema(), first_schema_);
  if (!mutation.ok() || !schema.has_value()) return Unreadable(position);
  const CollectionSpec spec{.name = collection_->name(),
                            .schema = *std::move(schema),
                            .text_fields = TextFieldsOf(write.text_fields())};
  if (!api::ValidateAndBind(*mutation, spec).ok()) return Unreadable(position);
  if (spec.schema.revision() > collection_->CurrentSpec()->schema.revision()) {
    SVGDB_RETURN_IF_ERROR(Flush());
    SVGDB_RETURN_IF_ERROR(database_.Configure(spec.name, {.schema = spec.schema}));
  }

  ConditionsOf(*mutation).expiry = ExpiryOf(write.expiry());
  const size_t points = WeightOf(*mutation);
  if (UsesFilter(*mutation) || staged_points_ + points > Writer::kGroupPoints)
    SVGDB_RETURN_IF_ERROR(Flush());
  staged_points_ += points;
  if (write.kind() != pb::WRITE_KIND_DELETE) staged_bytes_ += bytes.size();
  staged_.push_back({request, *std::move(mutation), write.room_bytes()});
  const MutexLock lock(mutex_);
  for (const uint64_t part : write.parts()) parts_.erase(part);
  recent_writes_.RecordWrite(position, write.id());
  return absl::OkStatus();
}

absl::StatusOr<std::string> Applier::Assemble(const pb::Write& write, Fetch fetch) {
  if (write.parts().empty()) return write.request();
  std::string request;
  for (const uint64_t position : write.parts()) {
    MutexLock lock(mutex_);
    if (const auto kept = parts_.find(position);
        kept != parts_.end() && !kept->second.bytes.empty()) {
      request += kept->second.bytes;
      continue;
    }
    lock.Unlock();
    SVGDB_ASSIGN_OR_RETURN(const std::string message, fetch(position));
    pb::LogEntry entry;
    if (!entry.ParseFromString(message) || !entry.has_part()) return Unreadable(position);
    request += entry.part();
  }
  return request;
}

absl::Status Applier::Flush() {
  if (!staged_.empty()) {
    SVGDB_RETURN_IF_ERROR(ReplayStaged());
  } else if (progress().trimmed_before() > applied().trimmed_before()) {
    SVGDB_RETURN_IF_ERROR(
        database_.store().Write(collection_->number(), {}, {}, RecordOutcomes({}), {}));
  }
  const MutexLock lock(mutex_);
  applied_ = recent_writes_.progress();
  return absl::OkStatus();
}

absl::Status Applier::ReplayStaged() {
  SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.cache().Use(collection_));
  // The sender counted on the memory of this node's idle collections.
  database_.cache().MakeRoom(kMemoryPerAddedByte * staged_bytes_);
  // The mutations are copied, because they are needed for another attempt if the disk is full.
  std::vector<Writer::Logged> mutations;
  mutations.reserve(staged_.size());
  for (const Staged& write : staged_) mutations.push_back({write.mutation, write.room_bytes});
  SVGDB_RETURN_IF_ERROR(collection->writer().Replay(
      std::move(mutations), [this](auto results) { return RecordOutcomes(results); }));
  staged_.clear();
  staged_points_ = staged_bytes_ = 0;
  return absl::OkStatus();
}

std::vector<Note> Applier::RecordOutcomes(std::span<const absl::StatusOr<uint64_t>> results) {
  const MutexLock lock(mutex_);
  return recent_writes_.RecordOutcomes(results);
}

pb::Progress Applier::progress() const {
  const MutexLock lock(mutex_);
  return recent_writes_.progress();
}

pb::WriteMark Applier::LastWrite() const {
  const MutexLock lock(mutex_);
  return recent_writes_.LastWrite();
}

pb::Progress Applier::applied() const {
  const MutexLock lock(mutex_);
  return applied_;
}

std::optional<pb::Outcome> Applier::OutcomeOf(const std::string& id) const {
  const MutexLock lock(mutex_);
  const pb::Outcome* outcome = recent_writes_.Find(id);
  if (outcome == nullptr || outcome->position() > applied_.position()) return std::nullopt;
  return *outcome;
}

std::optional<uint64_t> Applier::NextTrim() const {
  const MutexLock lock(mutex_);
  uint64_t before = applied_.position() + 1;
  for (const auto& [position, part] : parts_) {
    if (Clock::now() - part.arrived < kPartLifetime) before = std::min(before, position);
  }
  // The previous trim mark is itself an entry, and is not worth another trim.
  return before > applied_.trimmed_before() + 1 ? std::optional(before) : std::nullopt;
}

}  // namespace svgdb::cluster
