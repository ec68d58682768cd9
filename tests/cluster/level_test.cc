#include "server/cluster/catalog/level.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "server/cluster/catalog/membership.h"
#include "server/cluster/log/request_level.h"
#include "svgdb/v1/service.pb.h"
#include "tests/support/status_matchers.h"

namespace svgdb::cluster {
namespace {

using ::testing::EndsWith;
using testing::IsOk;
using testing::StatusIs;

class LevelTest : public ::testing::Test {
 protected:
  LevelTest() { catalog_.set_format(kFirstLevel); }

  // Joins as a new process. A release of level 1 states no level.
  pb::Member& Start(const std::string& name, uint32_t level) {
    pb::Member self;
    self.set_name(name);
    self.set_incarnation(++incarnations_);
    if (level > kFirstLevel) {
      self.set_level(level);
      self.set_level_incarnation(self.incarnation());
    }
    EXPECT_TRUE(ActivateMember(catalog_, self));
    return *FindMember(catalog_, name);
  }

  static auto AsksToUpgrade(const std::string& nodes) {
    return StatusIs(absl::StatusCode::kFailedPrecondition, EndsWith("nodes: " + nodes));
  }

  pb::Catalog catalog_;
  uint64_t incarnations_ = 0;
};

TEST_F(LevelTest, NodesWithOtherAnalyzersCannotWriteByWordsUnlessOneIsLost) {
  Start("a", 2).set_analyzers(7);
  Start("b", 2).set_analyzers(7);
  EXPECT_THAT(CheckNodesAgreeOnWords(catalog_), IsOk());
  pb::Member& other = Start("c", 2);
  other.set_analyzers(8);
  EXPECT_THAT(CheckNodesAgreeOnWords(catalog_), StatusIs(absl::StatusCode::kFailedPrecondition,
                                                         ::testing::HasSubstr(R"("a" and "c")")));
  other.set_standing(pb::STANDING_LOST);
  EXPECT_THAT(CheckNodesAgreeOnWords(catalog_), IsOk());
}

TEST_F(LevelTest, RisesOnlyWhenEveryNodeHasItAndNeverFalls) {
  Start("a", 2);
  Start("b", 1);
  EXPECT_THAT(RaiseLevel(catalog_, 2), AsksToUpgrade(R"("b")"));
  EXPECT_EQ(catalog_.format(), 1);
  Start("b", 2);
  EXPECT_THAT(RaiseLevel(catalog_, 2), IsOk());
  EXPECT_THAT(RaiseLevel(catalog_, 1), IsOk());
  EXPECT_EQ(catalog_.format(), 2);
}

TEST_F(LevelTest, ANodeThatGoesBackToTheFirstReleaseLosesItsLevel) {
  EXPECT_EQ(LevelOf(Start("a", 2)), 2);
  EXPECT_EQ(LevelOf(Start("a", 1)), 1);
}

TEST_F(LevelTest, AnOldNodeCountsUntilItIsLostOrGivenUp) {
  pb::Member& old = Start("a", 1);
  EXPECT_THAT(CheckNodesHaveLevel(catalog_, 2, {"a"}), AsksToUpgrade(R"("a")"));
  old.set_standing(pb::STANDING_AWAY);
  EXPECT_THAT(CheckNodesHaveLevel(catalog_, 2), AsksToUpgrade(R"x("a" (down))x"));
  EXPECT_THAT(CheckNodesHaveLevel(catalog_, 2, {"a"}), IsOk());
  old.set_standing(pb::STANDING_LOST);
  EXPECT_THAT(CheckNodesHaveLevel(catalog_, 2), IsOk());
}

TEST(RequestLevelTest, FindsAndRemovesANewerFieldAtAnyDepth) {
  const google::protobuf::Descriptor& type = *v1::DeleteRequest::descriptor();
  v1::DeleteRequest request;
  v1::FilterList& list = *request.mutable_selector()->mutable_filter()->mutable_any_of();
  list.add_filters()->mutable_condition()->set_exists(true);
  v1::Condition& nested = *list.add_filters()->mutable_negation()->mutable_condition();
  nested.set_field("at");
  const std::string plain = request.SerializeAsString();
  EXPECT_EQ(LevelOfRequest(type, plain), 1);

  nested.mutable_time()->set_lt("2025-03-01");
  std::string bytes = request.SerializeAsString();
  EXPECT_EQ(LevelOfRequest(type, bytes), 2);
  RemoveFieldsAbove(2, type, bytes);
  EXPECT_EQ(bytes, request.SerializeAsString());
  RemoveFieldsAbove(1, type, bytes);
  EXPECT_EQ(bytes, plain);
}

}  // namespace
}  // namespace svgdb::cluster
