#include "server/engine/mutation.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

// The next three constants decide which writes a replica refuses, so they may change only with the
// cluster's format.

// An update is one atomic batch, so all its new payloads are in memory together.
constexpr size_t kMaxUpdateBytes = size_t{1} << 30;

// A new payload is held in the change, the write batch, the memtable and the index.
constexpr size_t kCopiesOfPayload = 4;
// The memory that the change and the store take for a point, apart from its payload.
constexpr size_t kBytesPerSelectedPoint = 400;

absl::Status UpdateTooLarge(size_t points) {
  return absl::InvalidArgumentError(absl::StrFormat(
      "the new payloads of the %d selected points take over %d bytes, the most that one update "
      "may write; select fewer points at a time",
      points, kMaxUpdateBytes));
}

absl::Status SetPaths(const Json& paths, const PointId& id, Json& payload) {
  for (const auto& [path, value] : paths.get_ref<const Json::object_t&>()) {
    if (const std::optional<std::string> obstacle = SetField(payload, path, value)) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "set_paths[%s] cannot be set in point %s, whose field %s is not an object; remove that "
          "field in the same update, or leave the point out",
          Quote(path), DescribeId(id), Quote(*obstacle)));
    }
  }
  return absl::OkStatus();
}

// `mutation` is a Mutation, which may be const.
auto* FindSelector(auto& mutation) {
  auto* update = std::get_if<UpdatePayloads>(&mutation);
  if (auto* remove = std::get_if<DeletePoints>(&mutation)) return &remove->selector;
  return update != nullptr ? &update->selector : nullptr;
}

auto* FindPoints(auto& mutation) {
  auto* update = std::get_if<UpdateVectors>(&mutation);
  if (auto* upsert = std::get_if<UpsertPoints>(&mutation)) return &upsert->points;
  return update != nullptr ? &update->points : nullptr;
}

}  // namespace

Selector* SelectorOf(Mutation& mutation) { return FindSelector(mutation); }
const Selector* SelectorOf(const Mutation& mutation) { return FindSelector(mutation); }
std::vector<PointWrite>* PointsOf(Mutation& mutation) { return FindPoints(mutation); }
const std::vector<PointWrite>* PointsOf(const Mutation& mutation) { return FindPoints(mutation); }

size_t WeightOf(const Mutation& mutation) {
  const std::vector<PointWrite>* points = PointsOf(mutation);
  return points != nullptr ? points->size() : 1;
}

bool UsesFilter(const Mutation& mutation) {
  const Selector* selector = SelectorOf(mutation);
  return selector != nullptr && std::holds_alternative<Filter>(*selector);
}

bool TestsWords(const Mutation& mutation) {
  return UsesFilter(mutation) && std::get<Filter>(*SelectorOf(mutation)).Has(Filter::Kind::kMatch);
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(Mutation mutation, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  return std::visit([&](auto& kind) { return Add(kind, context); }, mutation);
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(UpsertPoints& upsert, const CallContext& /*context*/) {
  for (PointWrite& point : upsert.points) {
    if (!point.payload.has_value()) point.payload = "";
    point.replaces_vectors = true;
    Pending& pending = PendingFor(point.id);
    pending = {std::move(point)};
  }
  return upsert.points.size();
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(DeletePoints& remove, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids, Select(remove.selector, context));
  for (const PointId& id : ids) PendingFor(id).deleted = true;
  return ids.size();
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(UpdatePayloads& update, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids, Select(update.selector, context));
  // Every new payload contains `set`, so an update that is too large by that alone is refused
  // before any work.
  if (ids.size() * update.set.size() > kMaxUpdateBytes) return UpdateTooLarge(ids.size());
  const Json set = DecodePayload(update.set);
  const Json set_paths = DecodePayload(update.set_paths);
  std::ranges::sort(update.remove);
  std::vector<std::string> payloads;
  size_t bytes = 0;
  for (const PointId& id : ids) {
    if (payloads.size() % 64 == 63) SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    Json payload = DecodePayload(update.clear ? std::string_view() : *PayloadOf(id));
    RemoveFields(payload, update.remove);
    payload.update(set);
    SVGDB_RETURN_IF_ERROR(SetPaths(set_paths, id, payload));
    payloads.push_back(EncodePayload(payload));
    if (const absl::Status size = CheckPayloadSize(payloads.back().size()); !size.ok()) {
      return At("after the update, the payload of point " + DescribeId(id), size);
    }
    SVGDB_RETURN_IF_ERROR(context.claim(kCopiesOfPayload * payloads.back().size()));
    bytes += payloads.back().size();
    if (bytes > kMaxUpdateBytes) return UpdateTooLarge(ids.size());
  }
  for (size_t i = 0; i < ids.size(); ++i) PendingFor(ids[i]).write.payload = std::move(payloads[i]);
  return ids.size();
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(UpdateVectors& update, const CallContext& context) {
  // Each new version of a point has its own copy of the payload.
  size_t payload_bytes = 0;
  std::erase_if(update.points, [&](const PointWrite& point) {
    const std::string* payload = PayloadOf(point.id);
    payload_bytes += payload != nullptr ? payload->size() : 0;
    return payload == nullptr;
  });
  SVGDB_RETURN_IF_ERROR(context.claim(payload_bytes));
  for (PointWrite& point : update.points) {
    FieldValues& vectors = PendingFor(point.id).write.vectors;
    for (FieldValue& vector : point.vectors) {
      const auto earlier = std::ranges::find(vectors, vector.field, &FieldValue::field);
      if (earlier != vectors.end()) vectors.erase(earlier);
      vectors.push_back(std::move(vector));
    }
  }
  return update.points.size();
}

Change ChangeBuilder::Finish() && {
  Change change;
  for (Pending& pending : pending_) {
    if (!pending.deleted) {
      change.writes.push_back(std::move(pending.write));
    } else if (points_.Find(pending.write.id).has_value()) {
      change.deletes.push_back(std::move(pending.write.id));
    }
  }
  return change;
}

absl::StatusOr<std::vector<PointId>> ChangeBuilder::Select(Selector& selector,
                                                           const CallContext& context) const {
  std::vector<PointId> ids;
  if (const auto* filter = std::get_if<Filter>(&selector)) {
    const SlotSet matches = points_.Evaluate(*filter, points_.view().live, context.cancelled);
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    SVGDB_RETURN_IF_ERROR(context.claim(matches.cardinality() * kBytesPerSelectedPoint));
    for (const PointSlot slot : SlotsOf(matches)) ids.push_back(points_.id(slot));
    return ids;
  }
  ids = std::get<std::vector<PointId>>(std::move(selector));
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  std::erase_if(ids, [&](const PointId& id) { return PayloadOf(id) == nullptr; });
  return ids;
}

const std::string* ChangeBuilder::PayloadOf(const PointId& id) const {
  if (const auto found = positions_.find(id); found != positions_.end()) {
    const Pending& pending = pending_[found->second];
    if (pending.deleted) return nullptr;
    if (pending.write.payload.has_value()) return &*pending.write.payload;
  }
  const std::optional<PointSlot> slot = points_.Find(id);
  return slot.has_value() ? &points_.payload(*slot) : nullptr;
}

ChangeBuilder::Pending& ChangeBuilder::PendingFor(const PointId& id) {
  const auto [entry, is_new] = positions_.try_emplace(id, pending_.size());
  if (is_new) pending_.push_back({{id}});
  return pending_[entry->second];
}

}  // namespace svgdb
