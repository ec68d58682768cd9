#include "server/cluster/catalog/placement.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>
#include <set>
#include <tuple>

#include "server/cluster/catalog/membership.h"

namespace svgdb::cluster {
namespace {

using ::testing::ElementsAre;

pb::Member Named(const std::string& name, uint64_t incarnation = 1) {
  pb::Member member;
  member.set_name(name);
  member.set_store_id(name);
  member.set_incarnation(incarnation);
  member.set_timeout_seconds(600);
  return member;
}

// Stored points would be looked for in the wrong shard if these changed.
TEST(ShardOfTest, NeverChanges) {
  std::vector<uint32_t> shards;
  for (const PointId& id : {PointId(uint64_t{0}), PointId(uint64_t{7}), PointId("7"), PointId("é")})
    shards.push_back(ShardOf(id, 251));
  EXPECT_THAT(shards, ElementsAre(225, 84, 241, 108));
}

TEST(ShardOfTest, SpreadsIdsInStepsEvenly) {
  std::vector<int> counts(4);
  for (uint64_t id = 0; id < 160'000; id += 4) ++counts[ShardOf(id, counts.size())];
  for (const int count : counts) EXPECT_NEAR(count, 10'000, 400);
}

// Nodes join and drain at random, and new replicas take a random time to serve.
class Simulation {
 public:
  explicit Simulation(uint32_t seed) : random_(seed) {
    for (int i = 0; i < 3; ++i) AddNode();
  }

  void Disturb() {
    const uint32_t choice = random_() % 4;
    pb::Member& member = *catalog_.mutable_members(random_() % catalog_.members_size());
    if (choice == 0) AddNode();
    if (choice == 1 && std::ranges::count_if(catalog_.members(), IsEligible) > 3)
      member.set_draining(true);
    if (choice == 2) member.set_draining(false);
    if (choice < 3) return;
    pb::Collection& collection = *catalog_.add_collections();
    collection.set_id(catalog_.collections_size());
    collection.set_phase(pb::PHASE_LIVE);
    collection.set_replicas(1 + random_() % 3);
    for (uint32_t shards = 1 + random_() % 7; shards > 0; --shards) collection.add_shards();
  }

  // Returns whether all is at rest.
  bool Step() {
    catalog_.set_version(catalog_.version() + 1);
    const std::string before = catalog_.SerializeAsString();
    Place(catalog_, [&](ShardId id, const pb::Assignment& one) {
      return serving_.contains({id, one.node(), one.since()});
    });
    bool at_rest = catalog_.SerializeAsString() == before;
    for (const pb::Collection& collection : catalog_.collections()) {
      for (uint32_t shard = 0; std::cmp_less(shard, collection.shards_size()); ++shard)
        at_rest &= Advance(collection, shard);
    }
    return at_rest;
  }

  void ExpectEven() const {
    for (const pb::Collection& collection : catalog_.collections()) {
      std::map<std::string, int> loads;
      for (const pb::Member& member : catalog_.members()) {
        if (IsEligible(member)) loads[member.name()] = 0;
      }
      for (const pb::Shard& shard : collection.shards()) {
        EXPECT_EQ(shard.assignments_size(), collection.replicas());
        for (const pb::Assignment& one : shard.assignments()) ++loads.at(one.node());
      }
      const auto [least, max_records] =
          std::ranges::minmax_element(loads, {}, &decltype(loads)::value_type::second);
      EXPECT_LE(max_records->second - least->second, 1);
    }
  }

 private:
  void AddNode() {
    ActivateMember(catalog_, Named("node" + std::to_string(catalog_.members_size())));
  }

  bool Advance(const pb::Collection& collection, uint32_t shard) {
    const ShardId id{collection.id(), shard};
    const auto& assignments = collection.shards(shard).assignments();
    std::set<std::string> nodes;
    uint32_t serving = 0;
    for (const pb::Assignment& one : assignments) {
      EXPECT_TRUE(nodes.insert(one.node()).second);
      serving += serving_.contains({id, one.node(), one.since()});
      if (random_() % 2 == 0) serving_.insert({id, one.node(), one.since()});
    }
    EXPECT_GE(serving, most_serving_[id]) << "a replica was removed too soon";
    most_serving_[id] = std::min(serving, collection.replicas());
    return std::cmp_equal(serving, assignments.size());
  }

  std::mt19937 random_;
  pb::Catalog catalog_;
  std::set<std::tuple<ShardId, std::string, uint64_t>> serving_;
  std::map<ShardId, uint32_t> most_serving_;
};

TEST(PlacementTest, ComesToRestEvenlyAndNeverWithFewerCopiesOnTheWay) {
  for (uint32_t seed = 0; seed < 20; ++seed) {
    SCOPED_TRACE(seed);
    Simulation simulation(seed);
    for (int i = 0; i < 25; ++i) {
      simulation.Disturb();
      simulation.Step();
    }
    int steps = 0;
    while (!simulation.Step()) ASSERT_LT(++steps, 1000);
    simulation.ExpectEven();
  }
}

TEST(CatalogTest, ACatalogThatForgetsOrReusesAnIdDescendsFromNoOther) {
  pb::Catalog earlier;
  earlier.set_last_collection_id(1);
  earlier.add_collections()->set_id(1);
  EXPECT_FALSE(DescendsFrom(pb::Catalog(), earlier));
  pb::Catalog later = earlier;
  EXPECT_TRUE(DescendsFrom(later, earlier));
  later.mutable_collections(0)->set_name("another");
  EXPECT_FALSE(DescendsFrom(later, earlier));
  later.clear_collections();
  EXPECT_TRUE(DescendsFrom(later, earlier));
}

class MembershipTest : public ::testing::Test {
 protected:
  MembershipTest() { ActivateMember(catalog_, Named("a")); }

  pb::Standing StandingAt(Clock::duration time, Clock::duration silence) {
    catalog_.set_version(catalog_.version() + 1);
    failure_detector_.UpdateStandings(catalog_, {{"a", {nullptr, silence}}},
                                      Clock::time_point() + time);
    return catalog_.members(0).standing();
  }

  pb::Catalog catalog_;
  FailureDetector failure_detector_;
};

TEST_F(MembershipTest, ASilentNodeIsAskedUntilItsLastLeaseIsOver) {
  const uint64_t epoch = catalog_.epoch();
  EXPECT_EQ(StandingAt(3s, 3s), pb::STANDING_ACTIVE);
  EXPECT_EQ(StandingAt(5s, 5s), pb::STANDING_SUSPECT);
  EXPECT_EQ(StandingAt(6s, 6s), pb::STANDING_SUSPECT);
  // It comes back, renews its lease, and falls silent again.
  ASSERT_TRUE(ActivateMember(catalog_, Named("a")));
  EXPECT_EQ(StandingAt(20s, 5s), pb::STANDING_SUSPECT);
  EXPECT_EQ(StandingAt(21s, 1000s), pb::STANDING_SUSPECT);
  EXPECT_EQ(StandingAt(21s + kLease, 1000s), pb::STANDING_SUSPECT);
  EXPECT_EQ(catalog_.epoch(), epoch);
  EXPECT_EQ(StandingAt(40s, 25s), pb::STANDING_AWAY);
  EXPECT_GT(catalog_.epoch(), epoch);
  EXPECT_EQ(StandingAt(600s, 599s), pb::STANDING_AWAY);
  EXPECT_EQ(StandingAt(601s, 600s), pb::STANDING_LOST);
}

TEST_F(MembershipTest, ANodeIsLostEvenIfNatsHasLostItsLastHeartbeat) {
  for (const Clock::duration time : {0s, 1s, 30s, 590s})
    failure_detector_.UpdateStandings(catalog_, {}, Clock::time_point() + time);
  EXPECT_EQ(catalog_.members(0).standing(), pb::STANDING_AWAY);
  failure_detector_.UpdateStandings(catalog_, {}, Clock::time_point() + 600s);
  EXPECT_EQ(catalog_.members(0).standing(), pb::STANDING_LOST);
}

TEST_F(MembershipTest, ARestartStartsAnEpochAndAnotherDiskMustWait) {
  const uint64_t epoch = catalog_.epoch();
  ASSERT_TRUE(ActivateMember(catalog_, Named("a", 2)));
  EXPECT_GT(catalog_.epoch(), epoch);
  pb::Member other = Named("a", 3);
  other.set_store_id("new");
  EXPECT_FALSE(ActivateMember(catalog_, other));
  MarkAway(catalog_, Named("a", 1));
  EXPECT_FALSE(ActivateMember(catalog_, other));
  MarkAway(catalog_, Named("a", 2));
  EXPECT_TRUE(ActivateMember(catalog_, other));
}

}  // namespace
}  // namespace svgdb::cluster
