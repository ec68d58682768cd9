#include "core/points/ordering.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

#include "core/payload/index_keys.h"

namespace svgdb {
namespace {

// A step through the ids costs about a quarter of what sorting a point does.
constexpr uint64_t kIdStepsPerPoint = 4;
constexpr size_t kPayloadsPerCancellationCheck = 1024;

// Returns a superset of the first `count` points of `among` after `after`, by going through the ids
// in order. Returns nothing if that would take longer than sorting them all.
std::optional<std::vector<PointSlot>> WalkIds(const PointTable& points, const ReadView& view,
                                              const SlotSet& among,
                                              const std::optional<PointId>& after, size_t count) {
  const uint64_t size = among.cardinality();
  if (size <= std::sqrt(static_cast<double>(count) * view.count)) return std::nullopt;
  std::vector<PointSlot> slots;
  uint64_t steps_left = kIdStepsPerPoint * size;
  const PointTable::Ids ids = points.LockIds();
  ids.ForEachAfter(after, [&](PointSlot slot) {
    if (among.contains(slot)) slots.push_back(slot);
    return slots.size() < count && --steps_left > 0;
  });
  if (steps_left == 0) return std::nullopt;
  // The ids lead only to the newest versions, but `view` may be older.
  if (&ids.view() != &view)
    std::ranges::copy(SlotsOf(among - ids.view().live), std::back_inserter(slots));
  return slots;
}

std::vector<PointSlot> FirstById(const PointTable& points, const ReadView& view,
                                 const SlotSet& among, const std::optional<PointId>& after,
                                 size_t count) {
  std::optional<std::vector<PointSlot>> walked = WalkIds(points, view, among, after, count);
  std::vector<PointSlot> slots = walked.has_value() ? *std::move(walked) : SlotsOf(among);
  if (after.has_value())
    std::erase_if(slots, [&](PointSlot slot) { return points.id(slot) <= *after; });
  count = std::min(count, slots.size());
  const auto by_id = [&](PointSlot a, PointSlot b) { return points.id(a) < points.id(b); };
  if (!std::ranges::is_sorted(slots, by_id))
    std::ranges::partial_sort(slots, slots.begin() + count, by_id);
  slots.resize(count);
  return slots;
}

// Follows the payload index from the cursor on. The index has a point under each of its values, so
// its payload is read to see whether the value is the one that it is ordered by.
class PageInOrder {
 public:
  PageInOrder(const PointTable& points, const ReadView& view, const OrderBy& order,
              const std::optional<OrderPosition>& after, size_t count, Cancelled cancelled)
      : points_(points),
        view_(view),
        order_(order),
        after_(after),
        count_(count),
        cancelled_(cancelled) {}

  std::vector<PointSlot> Find(const SlotSet& among) && {
    TakePart(OrderPart::kNumbers, NumberTerms(), among);
    TakePart(OrderPart::kTimes, TimeTerms(), among);
    TakePart(OrderPart::kStrings, StringTerms(), among);
    if (is_open())
      TakeById("", index().WithoutEarlierParts(order_.field, OrderPart::kNoValue, among));
    return std::move(page_);
  }

 private:
  const PayloadIndex& index() const { return points_.payload_index(); }
  size_t room() const { return count_ - page_.size(); }
  bool is_open() const { return room() > 0 && !is_cancelled_; }

  Term TermAt(PointSlot slot) {
    if (++payloads_read_ % kPayloadsPerCancellationCheck == 0) is_cancelled_ = cancelled_();
    return order_.TermFor(DecodePayload(points_.payload(slot)));
  }

  void TakePart(OrderPart part, TermRange keys, const SlotSet& all) {
    if (!is_open() || (after_.has_value() && part < PartOf(after_->term))) return;
    if (after_.has_value() && part == PartOf(after_->term)) {
      const TermRange tied = KeysLike(after_->term);
      order_.descending ? keys.end = tied.end : keys.first = tied.first;
    }
    const SlotSet among = index().WithoutEarlierParts(order_.field, part, all);
    while (is_open()) {
      const std::vector<PayloadIndex::Tie> ties = index().FirstTies(order_, keys, among, room());
      if (ties.empty()) return;
      for (const PayloadIndex::Tie& tie : ties)
        IsCut(tie.terms.first) ? TakeByPayload(tie) : TakeById(tie.terms.first, tie.slots);
      const TermRange& last = ties.back().terms;
      order_.descending ? keys.end = last.first : keys.first = last.end;
    }
  }

  // Takes those of `slots` that are ordered by `term`.
  void TakeById(const Term& term, const SlotSet& slots) {
    std::optional<PointId> last;
    if (after_.has_value() && after_->term == term) last = after_->id;
    // Where few of the points are taken, each batch is twice as large as the one before.
    for (size_t batch = room(); is_open(); batch *= 2) {
      const std::vector<PointSlot> next = FirstById(points_, view_, slots, last, batch);
      for (const PointSlot slot : next) {
        if (is_open() && TermAt(slot) == term) page_.push_back(slot);
      }
      if (next.size() < batch) return;
      last = points_.id(next.back());
    }
  }

  // For strings whose keys are cut, so that only the payloads tell their order.
  void TakeByPayload(const PayloadIndex::Tie& tie) {
    // The heap has the first points so far, with the last of them on top.
    std::vector<std::pair<OrderPosition, PointSlot>> heap;
    const auto precedes = [&](const auto& a, const auto& b) {
      return Precedes(order_, a.first, b.first);
    };
    for (const PointSlot slot : SlotsOf(tie.slots)) {
      if (!is_open()) return;
      OrderPosition position{points_.id(slot), TermAt(slot)};
      if (!tie.terms.Contains(position.term) ||
          (after_.has_value() && !Precedes(order_, *after_, position)))
        continue;
      heap.emplace_back(std::move(position), slot);
      std::ranges::push_heap(heap, precedes);
      if (heap.size() <= room()) continue;
      std::ranges::pop_heap(heap, precedes);
      heap.pop_back();
    }
    std::ranges::sort_heap(heap, precedes);
    for (const auto& [position, slot] : heap) page_.push_back(slot);
  }

  const PointTable& points_;
  const ReadView& view_;
  const OrderBy& order_;
  const std::optional<OrderPosition>& after_;
  const size_t count_;
  const Cancelled cancelled_;
  std::vector<PointSlot> page_;
  size_t payloads_read_ = 0;
  bool is_cancelled_ = false;
};

}  // namespace

std::vector<PointSlot> FirstInOrder(const PointTable& points, const ReadView& view,
                                    const SlotSet& among, const OrderBy& order,
                                    const std::optional<OrderPosition>& after, size_t count,
                                    Cancelled cancelled) {
  if (!order.field.empty())
    return PageInOrder(points, view, order, after, count, cancelled).Find(among);
  return FirstById(points, view, among, after.has_value() ? std::optional(after->id) : std::nullopt,
                   count);
}

}  // namespace svgdb
