#include "server/cluster/coalesced_query.h"

#include <gmock/gmock.h>

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

namespace svgdb::cluster {
namespace {

TEST(CoalescedQueryTest, EachAnswerIsFreshAndNoneIsKeptAfterItsCallers) {
  CoalescedQuery<std::shared_ptr<int>> query;
  std::atomic<int> runs = 0;
  std::weak_ptr<int> last;
  const auto ask = [&] {
    auto answer = std::make_shared<int>(++runs);
    last = answer;
    std::this_thread::yield();
    return answer;
  };
  std::vector<std::jthread> callers(4);
  for (std::jthread& caller : callers) {
    caller = std::jthread([&] {
      for (int i = 0; i < 1000; ++i) {
        const int before = runs;
        ASSERT_GT(*query.Run(ask), before);
      }
    });
  }
  callers.clear();
  EXPECT_TRUE(last.expired());
}

}  // namespace
}  // namespace svgdb::cluster
