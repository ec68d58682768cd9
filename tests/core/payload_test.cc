#include "core/payload/payload.h"

#include <gmock/gmock.h>

#include <map>

#include "core/payload/payload_index.h"
#include "tests/support/model_filter.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

class IndexedPayloads {
 public:
  explicit IndexedPayloads(size_t max_fields) : index_(max_fields) {}

  void Set(PointSlot slot, const Json& payload) {
    Remove(slot);
    index_.Add(slot, encoded_[slot] = EncodePayload(payload));
    live_.add(slot);
  }

  void Remove(PointSlot slot) {
    if (auto old = encoded_.extract(slot)) index_.Remove(slot, old.mapped());
    live_.remove(slot);
  }

  std::vector<PointSlot> Evaluate(const Filter& filter) const {
    return SlotsOf(index_.Evaluate(
        filter, live_, [&](PointSlot slot) -> std::string_view { return encoded_.at(slot); }));
  }

  std::vector<PointSlot> Scan(const auto& filter) const {
    std::vector<PointSlot> slots;
    for (const auto& [slot, payload] : encoded_) {
      if (filter.Matches(DecodePayload(payload))) slots.push_back(slot);
    }
    return slots;
  }

 private:
  PayloadIndex index_;
  std::map<PointSlot, std::string> encoded_;
  SlotSet live_;
};

TEST(PayloadIndexTest, AgreesWithTheModelWhetherFieldsShareAnIndexOrNot) {
  for (const size_t max_fields : {1024, 3, 0}) {
    std::mt19937 random(max_fields);
    IndexedPayloads payloads(max_fields);
    for (int step = 0; step < 1500; ++step) {
      payloads.Set(random() % 120, RandomPayload(random));
      payloads.Remove(random() % 400);
      const ModelFilter filter(random);
      ASSERT_EQ(payloads.Evaluate(filter.Real()), payloads.Scan(filter))
          << max_fields << " " << step;
    }
  }
}

TEST(PayloadIndexTest, TwoBoundsOnAListMayBeMetByDifferentElements) {
  IndexedPayloads payloads(1024);
  const Filter between = Filter::AllOf({Filter::InRange("x", TermsAbove(TermOf(2), true)),
                                        Filter::InRange("x", TermsBelow(TermOf(4), true))});
  for (PointSlot slot = 0; slot < 7; ++slot) payloads.Set(slot, {{"x", slot}});
  EXPECT_THAT(payloads.Evaluate(between), ::testing::ElementsAre(2, 3, 4));
  payloads.Set(0, {{"x", {0, 9}}});
  EXPECT_THAT(payloads.Evaluate(between), ::testing::ElementsAre(0, 2, 3, 4));
}

TEST(PayloadIndexTest, AStringIsComparedAsATimeAndAsBytesInOneFilter) {
  for (const size_t max_fields : {1024, 0}) {
    IndexedPayloads payloads(max_fields);
    payloads.Set(0, {{"t", "2025-03-01T21:00:00+09:00"}});
    payloads.Set(1, {{"t", "2025-03-01T04:00:00-08:00"}});
    payloads.Set(2, {{"t", "2025-03-01T13:00:00Z"}});
    payloads.Set(3, {{"t", "noon"}});
    payloads.Set(4, {{"t", 1'740'830'400}});
    const Term noon = *TimeTermOf("2025-03-01T12:00");
    const Filter by_noon = Filter::InRange("t", TermsBelow(noon, true), Filter::Subject::kTime);
    const Filter late_text = Filter::InRange("t", TermsAbove(TermOf("2025-03-01T12"), true));
    EXPECT_THAT(payloads.Evaluate(by_noon), ::testing::ElementsAre(0, 1));
    EXPECT_THAT(payloads.Evaluate(late_text), ::testing::ElementsAre(0, 2, 3));
    EXPECT_THAT(payloads.Evaluate(Filter::AllOf({by_noon, late_text})), ::testing::ElementsAre(0));

    payloads.Set(0, {{"t", {"2025-03-01 12:00", "2025-03-01T12:00Z", "2026-01-01"}}});
    const Filter at_noon = Filter::OneOf("t", {noon}, Filter::Subject::kTime);
    EXPECT_THAT(payloads.Evaluate(at_noon), ::testing::ElementsAre(0, 1));
    payloads.Set(0, {{"t", "soon"}});
    EXPECT_THAT(payloads.Evaluate(at_noon), ::testing::ElementsAre(1));
  }
}

TEST(PayloadIndexTest, LongValuesWithOnePrefixAreToldApartWithoutReadingThemAll) {
  PayloadIndex index;
  SlotSet all;
  const auto url = [](PointSlot slot) { return std::string(100, 'u') + std::to_string(slot); };
  std::vector<std::string> payloads;
  for (PointSlot slot = 0; slot < 500; ++slot) {
    index.Add(slot, payloads.emplace_back(EncodePayload({{"url", url(slot)}})));
    all.add(slot);
  }
  int reads = 0;
  const SlotSet found = index.Evaluate(Filter::OneOf("url", {TermOf(url(77))}), all,
                                       [&](PointSlot slot) -> std::string_view {
                                         ++reads;
                                         return payloads[slot];
                                       });
  EXPECT_THAT(SlotsOf(found), ::testing::ElementsAre(77));
  EXPECT_EQ(reads, 1);
}

TEST(PayloadIndexTest, NoPayloadIsReadHoweverManyFieldsThereAre) {
  PayloadIndex index;
  SlotSet all;
  for (PointSlot slot = 0; slot < 3000; ++slot) {
    Json payload = {{"seen_by", {{"user " + std::to_string(slot), true}}}};
    if (slot >= 2000) payload["late"] = slot;
    index.Add(slot, EncodePayload(payload));
    all.add(slot);
  }
  const auto matches = [&](const Filter& filter) {
    const auto read = [](PointSlot slot) -> std::string_view {
      ADD_FAILURE() << "read the payload of " << slot;
      return {};
    };
    return index.Evaluate(filter, all, read).cardinality();
  };
  EXPECT_EQ(matches(Filter::Not(Filter::OneOf("archived", {TermOf(true)}))), 3000);
  EXPECT_EQ(matches(Filter::OneOf("seen_by.user 2999", {TermOf(true)})), 1);
  EXPECT_EQ(matches(Filter::Exists("late")), 1000);
  EXPECT_EQ(matches(Filter::InRange("late", TermsBelow(TermOf(2500), false))), 500);
  EXPECT_TRUE(index.IsSingleValued("late"));
}

TEST(PayloadIndexTest, RangesOverManyDistinctValuesStayRightAsTheyComeAndGo) {
  std::mt19937 random(1);
  IndexedPayloads payloads(1024);
  const auto value = [&] { return static_cast<int64_t>(random() % 30'000); };
  for (int phase = 0; phase < 3; ++phase) {
    for (PointSlot slot = 0; slot < 8000; ++slot) {
      if (phase != 1) payloads.Set(slot, {{"x", {slot * 3, value()}}});
      if (phase == 1 && slot % 4000 > 5) payloads.Remove(slot);
    }
    for (int i = 0; i < 12; ++i) {
      const Filter filter = Filter::InRange("x", {TermOf(value()), TermOf(value())});
      ASSERT_EQ(payloads.Evaluate(filter), payloads.Scan(filter));
    }
  }
}

TEST(PayloadTest, EncodingKeepsIntegersApartFromDoubles) {
  const std::string text = R"({"big":9007199254740993,"d":1.0,"i":1,"tiny":1e-300,"zero":-0.0})";
  EXPECT_EQ(DecodePayload(EncodePayload(Json::parse(text))).dump(), text);
  EXPECT_EQ(EncodePayload(Json::object()), "");
  EXPECT_FALSE(IsValidPayload(EncodePayload(Json::parse(text)).substr(0, 9)));
}

TEST(PayloadTest, DotsReachIntoObjectsAndListsWhenKeepingAndRemoving) {
  Json payload =
      Json::parse(R"({"a": {"b": null, "c": 2}, "l": [{"x": 1, "y": 2}, 3], "p.q": 4, "z": 5})");
  const std::vector<std::string> paths = {"a.b", "absent.x", "l.x", "p.q", "z.deeper"};
  EXPECT_EQ(KeepFields(payload, paths),
            Json::parse(R"({"a": {"b": null}, "l": [{"x": 1}], "p.q": 4})"));
  RemoveFields(payload, paths);
  EXPECT_EQ(payload, Json::parse(R"({"a": {"c": 2}, "l": [{"y": 2}, 3], "z": 5})"));
}

TEST(PayloadTest, SettingAPathKeepsItsNeighboursAndStopsAtWhatIsNoObject) {
  Json payload = Json::parse(R"({"m": {"f": 1}, "null": null, "list": [{"x": 1}]})");
  for (const char* path : {"m.g", "null.a", "new.a.b", "top"})
    EXPECT_EQ(SetField(payload, path, 5), std::nullopt);
  EXPECT_EQ(SetField(payload, "m.f.deeper", 5), "m.f");
  EXPECT_EQ(SetField(payload, "list.x", 5), "list");
  EXPECT_EQ(payload, Json::parse(R"({"m": {"f": 1, "g": 5}, "null": {"a": 5}, "top": 5,
                                     "new": {"a": {"b": 5}}, "list": [{"x": 1}]})"));
}

}  // namespace
}  // namespace svgdb
