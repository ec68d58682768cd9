// Ordered pages and facets, against a sort and a count of the payloads themselves.

#include "core/points/ordering.h"

#include <gmock/gmock.h>

#include <map>
#include <random>
#include <set>
#include <tuple>

#include "core/points/facet.h"
#include "tests/support/model_filter.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

// Each time with its place among the others. Their bytes are in another order.
const std::map<std::string, int>& TimesWithRanks() {
  static const std::map<std::string, int> times = {{"1969-12-31T23:59:59.5Z", 0},
                                                   {"2025-03-01T08:00:00+09:00", 1},
                                                   {"2025-03-01", 2},
                                                   {"2025-02-28T19:00:00-05:00", 2},
                                                   {"2025-02-28T23:00:00-05:00", 3}};
  return times;
}

// Keys are single letters.
void CollectScalars(const Json& value, std::string_view path, std::vector<Json>& out) {
  if (value.is_array()) {
    for (const Json& element : value) CollectScalars(element, path, out);
  } else if (path.empty()) {
    if (!value.is_object()) out.push_back(value);
  } else if (const std::string key(path.substr(0, 1)); value.is_object() && value.contains(key)) {
    CollectScalars(value[key], path.substr(std::min<size_t>(2, path.size())), out);
  }
}

// The part of the order, and the number or string by which that part is sorted.
using PlainKey = std::tuple<int, long double, std::string>;

PlainKey PlainKeyOf(const Json& scalar) {
  if (scalar.is_number()) return {0, scalar.get<long double>(), ""};
  if (!scalar.is_string()) return {3, 0, ""};
  const auto time = TimesWithRanks().find(scalar.get<std::string>());
  if (time != TimesWithRanks().end()) return {1, time->second, ""};
  return {2, 0, scalar.get<std::string>()};
}

class OrderingTest : public ::testing::TestWithParam<size_t> {
 protected:
  // Points are replaced and deleted too, so that the index has dead slots and emptied keys.
  void WriteSome() {
    for (size_t i = 0; i < GetParam(); ++i) {
      const uint64_t number = random_() % (2 * GetParam());
      const PointId id = number % 4 == 0 ? PointId(std::to_string(number)) : PointId(number);
      std::vector<PointSlot> added;
      std::vector<PointSlot> removed;
      if (const std::optional<PointSlot> old = table_.Find(id)) removed.push_back(*old);
      if (random_() % 8 > 0) added.push_back(table_.Stage(id, EncodePayload(AnyPayload())));
      table_.Publish(added, removed, {}, [] {});
      epochs_.Collect();
    }
  }

  // "d" has thousands of values, so that its index has several runs.
  Json AnyPayload() {
    Json payload = RandomPayload(random_);
    const auto time = std::next(TimesWithRanks().begin(), random_() % TimesWithRanks().size());
    if (random_() % 3 == 0) payload["c"] = time->first;
    if (random_() % 9 == 0) payload["c"] = {time->first, RandomScalar(random_), "20250301"};
    const uint32_t many = random_() % 4000;
    payload["d"] =
        many % 2 == 0 ? Json(many) : Json(std::string(many % 70, 's') + std::to_string(many));
    if (random_() % 9 == 0) payload["d"] = {payload["d"], many % 20, many % 20};
    return payload;
  }

  SlotSet AnyPart(const ReadView& view) {
    const uint32_t one_in = Pick<uint32_t>(random_, {1, 1, 2, 30});
    SlotSet part;
    for (const PointSlot slot : SlotsOf(view.live)) {
      if (random_() % one_in == 0) part.add(slot);
    }
    return part;
  }

  std::vector<Json> ScalarsAt(PointSlot slot, const std::string& field) const {
    std::vector<Json> scalars;
    CollectScalars(DecodePayload(table_.payload(slot)), field, scalars);
    return scalars;
  }

  std::vector<PointSlot> PlainOrder(const SlotSet& among, const OrderBy& order) const {
    const auto precedes = [&](const PlainKey& a, const PlainKey& b) {
      return order.descending && std::get<0>(a) == std::get<0>(b) ? b < a : a < b;
    };
    std::map<PointSlot, PlainKey> keys;
    std::vector<PointSlot> slots = SlotsOf(among);
    for (const PointSlot slot : slots) {
      keys[slot] = PlainKeyOf(nullptr);
      for (const Json& scalar : ScalarsAt(slot, order.field))
        keys[slot] = std::min(keys[slot], PlainKeyOf(scalar), precedes);
    }
    std::ranges::sort(slots, [&](PointSlot a, PointSlot b) {
      return keys[a] != keys[b] ? precedes(keys[a], keys[b]) : table_.id(a) < table_.id(b);
    });
    return slots;
  }

  std::mt19937 random_{1};
  Epochs epochs_;
  PointTable table_{epochs_};
};

TEST_P(OrderingTest, PagesFollowAPlainSortEvenOnAnOldReadView) {
  for (const char* field : {"a", "c", "d", "a.b", "e", "c", "d"}) {
    WriteSome();
    const Epochs::Guard guard(epochs_);
    const ReadView& view = table_.view();
    if (random_() % 2 == 0) WriteSome();
    for (const bool descending : {false, true}) {
      const OrderBy order{field, descending};
      const SlotSet among = AnyPart(view);
      std::vector<PointSlot> found;
      std::optional<OrderPosition> after;
      while (found.size() <= among.cardinality()) {
        const size_t count = 1 + random_() % (GetParam() / 10);
        const std::vector<PointSlot> page = FirstInOrder(table_, view, among, order, after, count);
        found.insert(found.end(), page.begin(), page.end());
        if (page.size() != count) break;
        after = {table_.id(page.back()), order.TermFor(DecodePayload(table_.payload(page.back())))};
      }
      ASSERT_EQ(found, PlainOrder(among, order)) << field << " " << descending;
    }
  }
}

TEST_P(OrderingTest, AFacetHasTheCountsOfALoopAndSoHasTheSumOfItsParts) {
  for (const char* field : {"a", "c", "d", "a.b", "e", "d", "d", "d"}) {
    WriteSome();
    const Epochs::Guard guard(epochs_);
    const SlotSet among = AnyPart(table_.view());
    const SlotSet part = among & AnyPart(table_.view());
    std::map<Term, uint64_t> counts;
    for (const PointSlot slot : SlotsOf(among)) {
      std::set<Term> distinct;
      for (const Json& scalar : ScalarsAt(slot, field)) distinct.insert(TermOf(scalar));
      for (const Term& term : distinct) ++counts[term];
    }
    std::multiset<uint64_t, std::greater<>> sizes;
    for (const auto& [term, count] : counts) sizes.insert(count);

    std::vector<ValueCount> parts = CommonestValues(table_, field, part, SIZE_MAX);
    std::ranges::copy(CommonestValues(table_, field, among - part, SIZE_MAX),
                      std::back_inserter(parts));
    for (const size_t limit : {1, 7, 100, 100000}) {
      const std::vector<ValueCount> found = CommonestValues(table_, field, among, limit);
      const std::vector<ValueCount> summed = SumCounts(parts, limit);
      ASSERT_EQ(found.size(), std::min(limit, counts.size())) << field;
      auto size = sizes.begin();
      for (size_t i = 0; i < found.size(); ++i) {
        ASSERT_EQ(found[i].count, *size++) << field;
        ASSERT_EQ(found[i].count, counts[TermOf(ScalarOf(found[i].term))]) << field;
        ASSERT_EQ(std::tie(found[i].term, found[i].count),
                  std::tie(summed[i].term, summed[i].count));
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Sizes, OrderingTest, ::testing::Values(60, 4000));

}  // namespace
}  // namespace svgdb
