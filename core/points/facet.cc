#include "core/points/facet.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "core/base/prefetch.h"
#include "core/payload/index_keys.h"

namespace svgdb {
namespace {

// Counting the points of one key takes about as long as reading this many payloads.
constexpr uint64_t kPayloadsPerKey = 4;
// The payloads of so few points are read without a look at the index.
constexpr uint64_t kFewPointsToCount = 1024;
constexpr size_t kPayloadsPerFacetCheck = 16384;
constexpr size_t kMaxReservedValues = 200'000;
constexpr size_t kPayloadsAhead = 8;

std::vector<ValueCount> KeepCommonest(std::vector<ValueCount> counts, size_t limit) {
  limit = std::min(limit, counts.size());
  std::ranges::partial_sort(counts, counts.begin() + limit, [](const auto& a, const auto& b) {
    if (a.count != b.count) return a.count > b.count;
    return IsCut(a.term) && IsCut(b.term) ? KeyOf(a.term) < KeyOf(b.term) : a.term < b.term;
  });
  counts.resize(limit);
  return counts;
}

// Finds the whole term of a key that is cut, in the payload of a point that has it.
Term TermOfCutKey(const PointTable& points, const std::string& field, const Term& key,
                  const SlotSet& among) {
  const PointSlot slot = (points.payload_index().WithKey(field, key) & among).minimum();
  Term whole;
  ForEachStringAt(points.payload(slot), field, [&](std::string_view text) {
    Term term = TermOf(Json(text));
    if (KeyOf(term) == key) whole = std::move(term);
  });
  return whole;
}

// Returns nothing if the field has so many values that reading the payloads is quicker.
std::optional<std::vector<ValueCount>> CountInIndex(const PointTable& points,
                                                    const std::string& field, const SlotSet& among,
                                                    size_t limit, Cancelled cancelled) {
  const uint64_t size = among.cardinality();
  if (size <= kFewPointsToCount) return std::nullopt;
  // Until the end, this is a heap of keys with the rarest on top.
  std::vector<ValueCount> best;
  const auto is_commoner = [](const ValueCount& a, const ValueCount& b) {
    return a.count != b.count ? a.count > b.count : a.term < b.term;
  };
  uint64_t floor = 0;
  const auto offer = [&](Term key, uint64_t count) {
    if (best.size() == limit) {
      std::ranges::pop_heap(best, is_commoner);
      best.pop_back();
    }
    best.push_back({std::move(key), count});
    std::ranges::push_heap(best, is_commoner);
    if (best.size() == limit) floor = best.front().count;
  };
  if (!points.payload_index().CountKeys(field, among, floor, size / kPayloadsPerKey, offer,
                                        cancelled))
    return std::nullopt;
  std::ranges::sort_heap(best, is_commoner);
  for (ValueCount& value : best) {
    if (IsCut(value.term)) value.term = TermOfCutKey(points, field, value.term, among);
  }
  return best;
}

// Counts a point once, however often its list has the value.
struct PointTally {
  void Add(PointSlot slot) {
    if (count == 0 || slot != last) ++count;
    last = slot;
  }

  uint32_t count = 0;
  PointSlot last = 0;
};

std::vector<ValueCount> CountInPayloads(const PointTable& points, const std::string& field,
                                        const SlotSet& among, size_t limit, Cancelled cancelled) {
  absl::flat_hash_map<std::string_view, PointTally> texts;
  absl::flat_hash_map<Term, PointTally> others;
  const std::vector<PointSlot> slots = SlotsOf(among);
  // A table that grows reads all its strings again, and they lie scattered among the payloads.
  texts.reserve(std::min(slots.size(), kMaxReservedValues));
  for (size_t i = 0; i < slots.size(); ++i) {
    if (i % kPayloadsPerFacetCheck == 0 && cancelled()) return {};
    if (i + 2 * kPayloadsAhead < slots.size()) {
      PrefetchLine(&points.payload(slots[i + 2 * kPayloadsAhead]));
      const std::string& ahead = points.payload(slots[i + kPayloadsAhead]);
      for (const size_t offset : {0, 64, 128}) PrefetchLine(&ahead[std::min(offset, ahead.size())]);
    }
    ForEachScalarAt(
        points.payload(slots[i]), field, [&](std::string_view text) { texts[text].Add(slots[i]); },
        [&](const Json& value) { others[TermOf(value)].Add(slots[i]); });
  }

  // Only the values that can be among the commonest are made into terms.
  std::vector<uint32_t> sizes;
  sizes.reserve(texts.size());
  for (const auto& [text, tally] : texts) sizes.push_back(tally.count);
  uint32_t least = 0;
  if (sizes.size() > limit) {
    std::ranges::nth_element(sizes, sizes.begin() + limit, std::greater());
    least = sizes[limit];
  }
  std::vector<ValueCount> counts;
  for (const auto& [text, tally] : texts) {
    if (tally.count >= least) counts.push_back({TermOf(Json(text)), tally.count});
  }
  for (const auto& [term, tally] : others) counts.push_back({term, tally.count});
  return KeepCommonest(std::move(counts), limit);
}

}  // namespace

std::vector<ValueCount> CommonestValues(const PointTable& points, const std::string& field,
                                        const SlotSet& among, size_t limit, Cancelled cancelled) {
  auto counts = CountInIndex(points, field, among, limit, cancelled);
  return counts.has_value() ? *std::move(counts)
                            : CountInPayloads(points, field, among, limit, cancelled);
}

std::vector<ValueCount> SumCounts(std::vector<ValueCount> counts, size_t limit) {
  std::ranges::sort(counts, {}, &ValueCount::term);
  std::vector<ValueCount> sums;
  for (ValueCount& each : counts) {
    if (!sums.empty() && sums.back().term == each.term) {
      sums.back().count += each.count;
    } else {
      sums.push_back(std::move(each));
    }
  }
  return KeepCommonest(std::move(sums), limit);
}

}  // namespace svgdb
