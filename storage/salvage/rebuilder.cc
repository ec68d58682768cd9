#include "storage/salvage/rebuilder.h"

#include <ranges>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/payload/payload.h"
#include "core/points/point_id.h"
#include "storage/keys.h"

namespace svgdb::salvage {
namespace {

using keys::Kind;

constexpr size_t kBatchBytes = 4 << 20;

bool Is(char byte, Kind kind) { return byte == static_cast<char>(kind); }

// Removes the collection's number and the kind from the front of `key`.
bool ConsumePrefix(std::string_view& key, uint64_t& number, char& kind) {
  return ConsumeBigEndian(key, number) && ConsumeLittleEndian(key, kind);
}

}  // namespace

absl::Status Rebuilder::Add(const Entry& entry) {
  std::string_view rest = entry.key;
  uint64_t number = 0;
  char kind = 0;
  // The old counts and checksums are skipped, because the repair recomputes them.
  if (!ConsumePrefix(rest, number, kind) || Is(kind, Kind::kSum)) return absl::OkStatus();
  if (number != keys::kCatalog) return AddToCollection(number, kind, rest, entry);
  AddToCatalog(kind, rest, entry);
  return absl::OkStatus();
}

void Rebuilder::AddToCatalog(char kind, std::string_view rest, const Entry& entry) {
  const bool present = entry.type == Entry::Type::kPut;
  if (Is(kind, Kind::kAlias) && present) aliases_.emplace(rest, entry.value);
  uint64_t number = 0;
  if (Is(kind, Kind::kAlias) || !ConsumeBigEndian(rest, number)) return;
  if (Is(kind, Kind::kCollection) && present) {
    if (std::optional<CollectionSpec> spec = DecodeSpec(entry.value)) collections_[number] = *spec;
  } else if (Is(kind, Kind::kIncoming)) {
    // The points of an unfinished restore are kept, since the lost write may be its last one.
    if (present) incoming_.insert(number);
  } else {
    dropped_.insert(number);
    collections_.erase(number);
  }
}

absl::Status Rebuilder::AddToCollection(uint64_t number, char kind, std::string_view rest,
                                        const Entry& entry) {
  if (entry.type != Entry::Type::kPut || Is(kind, Kind::kPage) || dropped_.contains(number))
    return absl::OkStatus();
  // Notes are skipped: a replica that may have lost points must not claim its position in the log.
  if (Is(kind, Kind::kNote)) return absl::OkStatus();
  CollectionSpec& spec = collections_[number];
  const VectorSpace space = SpaceOfStoredVector(entry.value);
  if (Is(kind, Kind::kVector) && spec.schema.fields.empty() && space.dimension > 0)
    spec.schema = Schema::OfOneVector(space);
  const bool fits = Is(kind, Kind::kVector)
                        ? space.dimension > 0 && space.dimension == spec.stored_space().dimension
                        : Is(kind, Kind::kPayload) && IsValidPayload(entry.value);
  if (fits && DecodeId(rest).has_value()) {
    batch_.Put(entry.key, entry.value);
  } else {
    ++left_out_[number];
  }
  return WriteBatchOver(kBatchBytes);
}

absl::Status Rebuilder::Finish(uint64_t writes) {
  SVGDB_RETURN_IF_ERROR(WriteBatchOver(0));
  for (const auto& [number, spec] : collections_)
    SVGDB_RETURN_IF_ERROR(RemoveStrayPayloads(number));
  WriteCatalog();
  batch_.Put(keys::Key(keys::kCatalog, Kind::kWriteCount), EncodeCount(writes));
  SVGDB_RETURN_IF_ERROR(WriteBatchOver(0));
  return target_.Flush();
}

absl::Status Rebuilder::RemoveStrayPayloads(uint64_t number) {
  const auto read = [&](Kind kind) {
    return RangeReader(target_, target_.points(), keys::Key(number, kind), keys::End(number, kind));
  };
  RangeReader vectors = read(Kind::kVector);
  RangeReader payloads = read(Kind::kPayload);
  for (; payloads.Valid(); payloads.Next()) {
    while (vectors.Valid() && vectors.rest() < payloads.rest()) vectors.Next();
    if (vectors.Valid() && vectors.rest() == payloads.rest()) continue;
    SVGDB_RETURN_IF_ERROR(vectors.status());
    batch_.Delete(keys::Key(number, Kind::kPayload, payloads.rest()));
    ++left_out_[number];
    SVGDB_RETURN_IF_ERROR(WriteBatchOver(kBatchBytes));
  }
  return payloads.status();
}

// If the loss of a drop left two collections with one name, the newer collection keeps the name.
void Rebuilder::WriteCatalog() {
  std::set<std::string> names;
  for (auto& [number, spec] : collections_ | std::views::reverse) {
    const std::string old_name = spec.name;
    while (spec.name.empty() || !names.insert(spec.name).second) {
      spec.name = spec.name == old_name ? absl::StrFormat("recovered-%d", number) : spec.name + "_";
    }
    if (left_out_[number] > 0) {
      report_.push_back(absl::StrFormat(
          "%s: left out %d payloads without a vector, or entries that were malformed",
          Quote(spec.name), left_out_[number]));
    }
    if (spec.schema.fields.empty()) continue;
    if (old_name.empty()) {
      report_.push_back(absl::StrFormat(
          "the name and the settings of a collection are lost; it is now %s, under the %s metric",
          Quote(spec.name), spec.packed() ? "hamming" : "l2"));
      if (incoming_.contains(number)) report_.back() += "; it may be only a part of a restore";
    } else if (old_name != spec.name) {
      report_.push_back(absl::StrFormat("an older collection named %s is now %s", Quote(old_name),
                                        Quote(spec.name)));
    }
    batch_.Put(keys::Key(keys::kCatalog, Kind::kCollection, number), EncodeSpec(spec));
  }
  for (const auto& [alias, target] : aliases_) {
    if (names.contains(target) && !names.contains(alias)) {
      batch_.Put(keys::Key(keys::kCatalog, Kind::kAlias, alias), target);
    } else {
      report_.push_back(
          absl::StrFormat("left out the alias %s of %s", Quote(alias), Quote(target)));
    }
  }
  batch_.Put(keys::Key(keys::kCatalog, Kind::kNextNumber),
             EncodeCount(collections_.empty() ? 1 : collections_.rbegin()->first + 1));
}

absl::Status Rebuilder::WriteBatchOver(size_t bytes) {
  if (batch_.GetDataSize() <= bytes) return absl::OkStatus();
  absl::Status status = target_.Write(batch_);
  batch_.Clear();
  return status;
}

std::string Rebuilder::Describe(std::string_view key) const {
  uint64_t number = 0;
  char kind = 0;
  if (!ConsumePrefix(key, number, kind) || number == keys::kCatalog) return "the catalog";
  const auto found = collections_.find(number);
  const std::optional<PointId> id = DecodeId(key);
  if (found == collections_.end()) return "a collection that is gone";
  if (!id.has_value()) return Quote(found->second.name);
  return absl::StrFormat("the %s of point %s in %s", Is(kind, Kind::kVector) ? "vector" : "payload",
                         DescribeId(*id), Quote(found->second.name));
}

}  // namespace svgdb::salvage
