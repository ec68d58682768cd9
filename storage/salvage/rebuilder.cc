#include "storage/salvage/rebuilder.h"

#include <algorithm>
#include <ranges>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/payload/payload.h"
#include "core/points/point_id.h"
#include "storage/keys.h"
#include "storage/vector_records.h"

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
  } else if (!Is(kind, Kind::kDroppedField)) {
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
  collections_.try_emplace(number);
  FieldId field = kDefaultField;
  const bool is_vector =
      Is(kind, Kind::kVector) ||
      (Is(kind, Kind::kFieldVector) && keys::ConsumeField(rest, field) && field != kDefaultField);
  const bool has_id = DecodeId(rest).has_value();
  if (has_id && Is(kind, Kind::kPayload) && IsValidPayload(entry.value)) {
    batch_.Put(entry.key, entry.value);
  } else if (!has_id || !is_vector || !AddVector(number, field, entry)) {
    ++left_out_[number];
  }
  return WriteBatchOver(kBatchBytes);
}

bool Rebuilder::AddVector(uint64_t number, FieldId id, const Entry& entry) {
  CollectionSpec& spec = collections_[number];
  Schema& schema = spec.schema;
  const FieldSpec* field = schema.Find(id);
  if (id == kDefaultField && (entry.value.empty() || (field == nullptr && !spec.name.empty()))) {
    batch_.Put(entry.key, "");
    return true;
  }
  if (field == nullptr && !spec.name.empty() && id < schema.next_id) return true;
  if (field == nullptr) {
    // The catalog has lost the field, or the whole collection.
    std::optional<FieldSpec> inferred = FieldOfStoredVector(id, entry.value);
    if (!inferred.has_value() || schema.fields.size() == kMaxFields || id == UINT32_MAX)
      return false;
    if (id != kDefaultField) inferred->name = absl::StrFormat("recovered-%d", id);
    while (schema.Named(inferred->name) != nullptr) inferred->name += '_';
    field = &*schema.fields.insert(std::ranges::upper_bound(schema.fields, id, {}, &FieldSpec::id),
                                   *std::move(inferred));
    schema.next_id = std::max(schema.next_id, id + 1);
    inferred_[number].push_back(id);
  }
  if (!IsStoredVectorOf(*field, entry.value)) return false;
  batch_.Put(entry.key, entry.value);
  return true;
}

absl::Status Rebuilder::Finish(uint64_t writes) {
  for (const auto& [number, spec] : collections_) {
    for (const FieldSpec& field : spec.schema.fields) {
      if (field.id != kDefaultField)
        SVGDB_RETURN_IF_ERROR(
            MendStrays(number, keys::VectorsOf(number, field.id), /*keeps=*/true));
    }
    SVGDB_RETURN_IF_ERROR(MendStrays(number, keys::Key(number, Kind::kPayload), /*keeps=*/false));
  }
  WriteCatalog();
  batch_.Put(keys::Key(keys::kCatalog, Kind::kWriteCount), EncodeCount(writes));
  SVGDB_RETURN_IF_ERROR(WriteBatchOver(0));
  return target_.Flush();
}

absl::Status Rebuilder::MendStrays(uint64_t number, const std::string& prefix, bool keeps) {
  SVGDB_RETURN_IF_ERROR(WriteBatchOver(0));
  const std::string own = keys::VectorsOf(number, kDefaultField);
  RangeReader points(target_, target_.points(), own, keys::EndOf(own));
  RangeReader records(target_, target_.points(), prefix, keys::EndOf(prefix));
  for (; records.Valid(); records.Next()) {
    const std::string_view id = records.key().substr(prefix.size());
    while (points.Valid() && points.rest() < id) points.Next();
    if (points.Valid() && points.rest() == id) continue;
    SVGDB_RETURN_IF_ERROR(points.status());
    if (keeps) {
      batch_.Put(keys::Key(number, Kind::kVector, id), "");
    } else {
      batch_.Delete(records.key());
    }
    ++(keeps ? restored_ : left_out_)[number];
    SVGDB_RETURN_IF_ERROR(WriteBatchOver(kBatchBytes));
  }
  return records.status();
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
    if (restored_[number] > 0) {
      report_.push_back(absl::StrFormat("%s: kept %d points of which only named vectors survived",
                                        Quote(spec.name), restored_[number]));
    }
    if (old_name.empty() && spec.schema.fields.empty()) continue;
    for (const FieldId id : inferred_[number]) {
      if (id == kDefaultField) continue;
      report_.push_back(
          absl::StrFormat("%s: the name and the metric of a vector are lost; it is now %s, under "
                          "its default metric",
                          Quote(spec.name), Quote(spec.schema.Find(id)->name)));
    }
    if (old_name.empty()) {
      report_.push_back(absl::StrFormat(
          "the name and the settings of a collection are lost; it is now %s", Quote(spec.name)));
      if (const FieldSpec* unnamed = spec.schema.Find(kDefaultField)) {
        const bool has_bits = unnamed->space.metric == Metric::kHamming;
        report_.back() += has_bits ? ", under the hamming metric" : ", under the l2 metric";
      }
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
  if (found == collections_.end()) return "a collection that is gone";
  std::string what = Is(kind, Kind::kPayload) ? "payload" : "vector";
  if (FieldId id = 0; Is(kind, Kind::kFieldVector) && keys::ConsumeField(key, id)) {
    const FieldSpec* field = found->second.schema.Find(id);
    what = field != nullptr ? "vector " + Quote(field->name) : "dropped vector";
  }
  const std::optional<PointId> id = DecodeId(key);
  if (!id.has_value()) return Quote(found->second.name);
  return absl::StrFormat("the %s of point %s in %s", what, DescribeId(*id),
                         Quote(found->second.name));
}

}  // namespace svgdb::salvage
