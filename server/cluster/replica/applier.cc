#include "server/cluster/replica/applier.h"

#include <utility>

#include "absl/strings/str_format.h"
#include "server/api/messages/decode.h"
#include "server/api/validate.h"
#include "server/engine/collection.h"

namespace svgdb::cluster {
namespace {

constexpr size_t kMaxKeptParts = 128;
// A large write that takes longer than this may lose its first parts, and fail.
constexpr auto kPartLife = 60s;

// Skipping it would set this replica apart from those that can.
absl::Status Unreadable(uint64_t position) {
  return absl::FailedPreconditionError(
      absl::StrFormat("entry %d of its log is damaged, or is from a newer release", position));
}

std::shared_ptr<google::protobuf::Message> NewRequest(pb::WriteKind kind) {
  if (kind == pb::WRITE_KIND_UPSERT) return std::make_shared<v1::UpsertRequest>();
  if (kind == pb::WRITE_KIND_DELETE) return std::make_shared<v1::DeleteRequest>();
  if (kind == pb::WRITE_KIND_UPDATE_PAYLOAD) return std::make_shared<v1::UpdatePayloadRequest>();
  return nullptr;
}

absl::StatusOr<Mutation> MutationOf(pb::WriteKind kind, const google::protobuf::Message& request) {
  if (kind == pb::WRITE_KIND_UPSERT) return Decode(static_cast<const v1::UpsertRequest&>(request));
  if (kind == pb::WRITE_KIND_DELETE) return Decode(static_cast<const v1::DeleteRequest&>(request));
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

absl::StatusOr<std::unique_ptr<Applier>> Applier::Open(std::shared_ptr<Collection> collection) {
  SVGDB_ASSIGN_OR_RETURN(const Writer::Checkpoint checkpoint, collection->TakeCheckpoint());
  SVGDB_ASSIGN_OR_RETURN(const std::vector<Note> notes, ReadNotes(*checkpoint.image));
  if (notes.empty() && checkpoint.points > 0)
    return absl::DataLossError("it was repaired, so it may lack writes");
  std::unique_ptr<Applier> applier(new Applier(std::move(collection)));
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
    const std::lock_guard lock(mutex_);
    recent_writes_.HashEntry(record.data);
  }
  SVGDB_RETURN_IF_ERROR(Flush());
  return staged;
}

void Applier::SkipTo(uint64_t position) {
  const std::lock_guard lock(mutex_);
  recent_writes_.Pass(position);
  applied_ = recent_writes_.progress();
}

absl::Status Applier::Stage(const Record& record, Fetch fetch) {
  pb::LogEntry entry;
  if (!entry.ParseFromString(record.data) || entry.kind_case() == pb::LogEntry::KIND_NOT_SET)
    return Unreadable(record.position);
  if (entry.write().base() >= record.position) {
    return absl::AbortedError(
        absl::StrFormat("NATS has lost writes: entry %d of its log was sent after entry %d",
                        record.position, entry.write().base()));
  }
  if (entry.has_write() && recent_writes_.Counts(entry.write()))
    return StageWrite(record.position, entry.write(), fetch);
  const std::lock_guard lock(mutex_);
  if (entry.has_trim_before()) {
    recent_writes_.Trim(record.position, entry.trim_before());
    parts_.erase(parts_.begin(), parts_.lower_bound(recent_writes_.progress().trimmed_before()));
    return absl::OkStatus();
  }
  if (entry.has_part()) KeepPart(record.position, std::move(*entry.mutable_part()));
  for (const uint64_t part : entry.write().parts()) parts_.erase(part);
  recent_writes_.Pass(record.position);
  return absl::OkStatus();
}

void Applier::KeepPart(uint64_t position, std::string bytes) {
  parts_[position] = {parts_.size() < kMaxKeptParts ? std::move(bytes) : "", Clock::now()};
}

absl::Status Applier::StageWrite(uint64_t position, const pb::Write& write, Fetch fetch) {
  SVGDB_ASSIGN_OR_RETURN(const std::string assembled, Assemble(write, fetch));
  const std::shared_ptr<google::protobuf::Message> request = NewRequest(write.kind());
  if (request == nullptr ||
      !request->ParseFromString(write.parts().empty() ? write.request() : assembled))
    return Unreadable(position);
  absl::StatusOr<Mutation> mutation = MutationOf(write.kind(), *request);
  if (!mutation.ok() || !api::Validate(*mutation, collection_->spec()).ok())
    return Unreadable(position);

  const size_t points = WeightOf(*mutation);
  if (UsesFilter(*mutation) || staged_points_ + points > Writer::kGroupPoints)
    SVGDB_RETURN_IF_ERROR(Flush());
  staged_points_ += points;
  staged_.push_back({request, *std::move(mutation), write.room_bytes()});
  const std::lock_guard lock(mutex_);
  for (const uint64_t part : write.parts()) parts_.erase(part);
  recent_writes_.Admit(position, write.id());
  return absl::OkStatus();
}

absl::StatusOr<std::string> Applier::Assemble(const pb::Write& write, Fetch fetch) {
  std::string request;
  for (const uint64_t position : write.parts()) {
    if (const auto kept = parts_.find(position);
        kept != parts_.end() && !kept->second.bytes.empty()) {
      request += kept->second.bytes;
      continue;
    }
    SVGDB_ASSIGN_OR_RETURN(const std::string message, fetch(position));
    pb::LogEntry entry;
    if (!entry.ParseFromString(message) || !entry.has_part()) return Unreadable(position);
    request += entry.part();
  }
  return request;
}

absl::Status Applier::Flush() {
  if (!staged_.empty() || recent_writes_.progress().trimmed_before() > applied_.trimmed_before()) {
    std::vector<Writer::Logged> mutations;  // Copies, since a full disk calls for another try.
    mutations.reserve(staged_.size());
    for (const Staged& write : staged_) mutations.push_back({write.mutation, write.room_bytes});
    SVGDB_RETURN_IF_ERROR(collection_->writer().Replay(
        std::move(mutations), [&](std::span<const absl::StatusOr<uint64_t>> results) {
          const std::lock_guard lock(mutex_);
          return recent_writes_.Settle(results);
        }));
    staged_.clear();
    staged_points_ = 0;
  }
  const std::lock_guard lock(mutex_);
  applied_ = recent_writes_.progress();
  return absl::OkStatus();
}

pb::Progress Applier::applied() const {
  const std::lock_guard lock(mutex_);
  return applied_;
}

std::optional<pb::Outcome> Applier::OutcomeOf(const std::string& id) const {
  const std::lock_guard lock(mutex_);
  const pb::Outcome* outcome = recent_writes_.Find(id);
  if (outcome == nullptr || outcome->position() > applied_.position()) return std::nullopt;
  return *outcome;
}

std::optional<uint64_t> Applier::NextTrim() const {
  const std::lock_guard lock(mutex_);
  uint64_t before = applied_.position() + 1;
  for (const auto& [position, part] : parts_) {
    if (Clock::now() - part.came < kPartLife) before = std::min(before, position);
  }
  // The mark of the last trim is itself an entry.
  return before > applied_.trimmed_before() + 1 ? std::optional(before) : std::nullopt;
}

}  // namespace svgdb::cluster
