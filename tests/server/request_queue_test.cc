#include "server/api/request_queue.h"

#include <gmock/gmock.h>

#include <deque>
#include <thread>
#include <vector>

#include "tests/support/status_matchers.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using absl::StatusCode;
using ::testing::HasSubstr;
using Ticket = RequestQueue::Ticket;

TEST(RequestQueueTest, CallsEnterInTheOrderThatTheyCame) {
  RequestQueue queue("reads", 1, 5);
  std::optional<Ticket> first(queue);
  ASSERT_THAT(first->Enter(NeverCancelled), IsOk());
  std::vector<size_t> order;
  std::vector<std::jthread> callers;
  for (size_t i = 0; i < 5; ++i) {
    callers.emplace_back([&, i] {
      Ticket ticket(queue);
      ASSERT_THAT(ticket.Enter(NeverCancelled), IsOk());
      order.push_back(i);
    });
    while (queue.waiting() <= i) std::this_thread::yield();
  }
  EXPECT_THAT(Ticket(queue).Enter(NeverCancelled),
              StatusIs(StatusCode::kResourceExhausted, HasSubstr("5 are waiting")));
  first.reset();
  callers.clear();
  EXPECT_THAT(order, ::testing::ElementsAre(0, 1, 2, 3, 4));
}

absl::Status Begin(Ticket& ticket, const std::string& tenant, Cancelled cancelled) {
  const absl::Status status = ticket.Enter(cancelled);
  return status.ok() ? ticket.TakeTurn(tenant, cancelled) : status;
}

TEST(RequestQueueTest, ATenantThatFloodsIsRefusedWhileAnotherNeverWaits) {
  RequestQueue queue("reads", 8, 3);
  const auto impatient = [] { return true; };
  std::deque<Ticket> running;
  for (int i = 0; i < 6; ++i)
    ASSERT_THAT(Begin(running.emplace_back(queue), "flood", impatient), IsOk());
  const auto call = [&](const std::string& tenant, Cancelled cancelled) {
    Ticket ticket(queue);
    return Begin(ticket, tenant, cancelled);
  };
  EXPECT_EQ(call("flood", impatient).code(), StatusCode::kCancelled);

  std::vector<std::jthread> callers;
  for (size_t i = 0; i < 5; ++i) {
    callers.emplace_back([&] { EXPECT_THAT(call("flood", NeverCancelled), IsOk()); });
    while (queue.waiting() <= i) std::this_thread::yield();
  }
  EXPECT_THAT(call("flood", impatient),
              StatusIs(StatusCode::kResourceExhausted, HasSubstr("overloaded")));
  for (int i = 0; i < 10; ++i) EXPECT_THAT(call("quiet", impatient), IsOk());
  EXPECT_EQ(queue.waiting(), 5);

  running.clear();
  callers.clear();
  for (int i = 0; i < 8; ++i)
    EXPECT_THAT(Begin(running.emplace_back(queue), std::to_string(i), impatient), IsOk());
}

}  // namespace
}  // namespace svgdb
