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

}  // namespace

Selector* SelectorOf(Mutation& mutation) {
  const auto find = [](auto& kind) -> Selector* {
    if constexpr (requires { kind.selector; }) return &kind.selector;
    return nullptr;
  };
  return std::visit(find, mutation);
}

std::vector<PointWrite>* PointsOf(Mutation& mutation) {
  const auto find = [](auto& kind) -> std::vector<PointWrite>* {
    if constexpr (requires { kind.points; }) return &kind.points;
    return nullptr;
  };
  return std::visit(find, mutation);
}

Conditions& ConditionsOf(Mutation& mutation) {
  return *std::visit([](auto& kind) { return &kind.conditions; }, mutation);
}

const Selector* SelectorOf(const Mutation& mutation) {
  return SelectorOf(const_cast<Mutation&>(mutation));
}

const std::vector<PointWrite>* PointsOf(const Mutation& mutation) {
  return PointsOf(const_cast<Mutation&>(mutation));
}

const Conditions& ConditionsOf(const Mutation& mutation) {
  return ConditionsOf(const_cast<Mutation&>(mutation));
}

size_t WeightOf(const Mutation& mutation) {
  const std::vector<PointWrite>* points = PointsOf(mutation);
  return points != nullptr ? points->size() : 1;
}

const Filter* SelectingFilterOf(const Mutation& mutation) {
  return std::get_if<Filter>(SelectorOf(mutation));
}

bool UsesFilter(const Mutation& mutation) {
  return SelectingFilterOf(mutation) != nullptr || !ConditionsOf(mutation).only_if.IsEmpty();
}

bool TestsWords(const Mutation& mutation) {
  const Filter* selecting = SelectingFilterOf(mutation);
  return (selecting != nullptr && selecting->Has(Filter::Kind::kMatch)) ||
         ConditionsOf(mutation).only_if.Has(Filter::Kind::kMatch);
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(Mutation mutation, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  return std::visit([&](auto& kind) { return Add(kind, context); }, mutation);
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(UpsertPoints& upsert, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(DropUnmet(upsert.points, upsert.conditions, context));
  return Upsert(upsert.points);
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(ReplacePoints& replace, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids, Select(replace.selector, {}, context));
  if (!replace.conditions.only_if.IsEmpty()) {
    SlotSet changed = StoredSlotsOf(replace.points);
    for (const PointId& id : ids) changed.add(*points_.Find(id));
    const bool is_met = Unmet(changed, replace.conditions, context.cancelled).isEmpty();
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    if (!is_met) return 0;
  }
  for (const PointId& id : ids) PendingFor(id).deleted = true;
  return Upsert(replace.points);
}

uint64_t ChangeBuilder::Upsert(std::vector<PointWrite>& points) {
  for (PointWrite& point : points) {
    if (!point.payload.has_value()) point.payload = "";
    point.replaces_vectors = true;
    Pending& pending = PendingFor(point.id);
    pending = {std::move(point)};
  }
  return points.size();
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(DeletePoints& remove, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids,
                         Select(remove.selector, remove.conditions, context));
  for (const PointId& id : ids) PendingFor(id).deleted = true;
  return ids.size();
}

absl::StatusOr<uint64_t> ChangeBuilder::Add(UpdatePayloads& update, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids,
                         Select(update.selector, update.conditions, context));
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
  SVGDB_RETURN_IF_ERROR(DropUnmet(update.points, update.conditions, context));
  // Each new version of a point has its own copy of the payload.
  size_t payload_bytes = 0;
  std::erase_if(update.points, [&](const PointWrite& point) {
    const std::string* payload = PayloadOf(point.id, update.conditions.expiry);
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
                                                           const Conditions& conditions,
                                                           const CallContext& context) const {
  SlotSet slots;
  std::vector<PointId> ids;
  if (const auto* filter = std::get_if<Filter>(&selector)) {
    slots = points_.Evaluate(*filter, points_.view(), context.cancelled) -
            points_.Expired(conditions.expiry, points_.view());
  } else {
    ids = std::get<std::vector<PointId>>(std::move(selector));
    std::ranges::sort(ids);
    ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
    std::erase_if(ids,
                  [&](const PointId& id) { return PayloadOf(id, conditions.expiry) == nullptr; });
    if (conditions.only_if.IsEmpty()) return ids;
    for (const PointId& id : std::exchange(ids, {})) slots.add(*points_.Find(id));
  }
  slots -= Unmet(slots, conditions, context.cancelled);
  SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  SVGDB_RETURN_IF_ERROR(context.claim(slots.cardinality() * kBytesPerSelectedPoint));
  for (const PointSlot slot : SlotsOf(slots)) ids.push_back(points_.id(slot));
  return ids;
}

absl::Status ChangeBuilder::DropUnmet(std::vector<PointWrite>& points, const Conditions& conditions,
                                      const CallContext& context) const {
  if (conditions.only_if.IsEmpty()) return absl::OkStatus();
  const SlotSet unmet = Unmet(StoredSlotsOf(points), conditions, context.cancelled);
  std::erase_if(points, [&](const PointWrite& point) {
    const std::optional<PointSlot> slot = points_.Find(point.id);
    return slot.has_value() && unmet.contains(*slot);
  });
  return context.CheckWaiting();
}

SlotSet ChangeBuilder::Unmet(const SlotSet& slots, const Conditions& conditions,
                             Cancelled cancelled) const {
  if (conditions.only_if.IsEmpty()) return {};
  const ReadView& view = points_.view();
  return slots - points_.Evaluate(conditions.only_if, view, slots, cancelled) -
         points_.Expired(conditions.expiry, view);
}

SlotSet ChangeBuilder::StoredSlotsOf(std::span<const PointWrite> points) const {
  SlotSet slots;
  for (const PointWrite& point : points) {
    if (const std::optional<PointSlot> slot = points_.Find(point.id)) slots.add(*slot);
  }
  return slots;
}

const std::string* ChangeBuilder::PayloadOf(const PointId& id, const Expiry& expiry) const {
  const auto unless_expired = [&](const std::string& payload) {
    return expiry.HasPassed(payload) ? nullptr : &payload;
  };
  if (const auto found = positions_.find(id); found != positions_.end()) {
    const Pending& pending = pending_[found->second];
    if (pending.deleted) return nullptr;
    if (pending.write.payload.has_value()) return unless_expired(*pending.write.payload);
  }
  const std::optional<PointSlot> slot = points_.Find(id);
  return slot.has_value() ? unless_expired(points_.payload(*slot)) : nullptr;
}

ChangeBuilder::Pending& ChangeBuilder::PendingFor(const PointId& id) {
  const auto [entry, is_new] = positions_.try_emplace(id, pending_.size());
  if (is_new) pending_.push_back({{id}});
  return pending_[entry->second];
}

}  // namespace svgdb
