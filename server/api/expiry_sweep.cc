#include "server/api/expiry_sweep.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <set>
#include <utility>

#include "absl/time/time.h"
#include "core/base/quote.h"
#include "core/base/scheduling.h"
#include "core/base/sleep.h"
#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/reads.h"

namespace svgdb::api {
namespace {

constexpr std::chrono::seconds kSweepPeriod(1);
constexpr uint32_t kPointsPerSweep = 4096;

// The filter is a message, because a cluster logs the delete and sends the read to other nodes.
void EncodeExpired(const Expiry& expiry, v1::Filter& filter) {
  filter.mutable_condition()->set_field(expiry.field);
  const absl::Time now = absl::FromUnixNanos(expiry.now.time_since_epoch().count());
  filter.mutable_condition()->mutable_time()->set_lte(absl::FormatTime(now, absl::UTCTimeZone()));
}

// Fills `batch` with the next expired points, and moves the cursor on. The batch deletes a point
// only if it has still expired, since a client may have written it again meanwhile.
absl::Status FindExpired(Shards& shards, ScrollCursor& cursor, v1::DeleteRequest& batch,
                         const CallContext& context) {
  const Expiry expiry = shards.RevealExpired();
  const ScrollCursor start = std::exchange(cursor, {});
  if (!expiry.is_on()) return absl::OkStatus();
  EncodeExpired(expiry, *batch.mutable_only_if());
  const ScrollRequest scroll{.filter = expiry.Expired(),
                             .filter_message = &batch.only_if(),
                             .cursor = start,
                             .limit = kPointsPerSweep};
  SVGDB_ASSIGN_OR_RETURN(const ScrollPage page, Read(shards, scroll, context));
  for (const Point& point : page.points)
    Encode(point.id, *batch.mutable_selector()->mutable_ids()->add_ids());
  SVGDB_ASSIGN_OR_RETURN(cursor, DecodeCursor(page.next_cursor, {}));
  return absl::OkStatus();
}

}  // namespace

absl::Status DeleteExpired(Deployment& deployment, const std::string& name,
                           const CallContext& context) {
  ScrollCursor cursor;
  const auto sweep_batch = [&](Shards& shards, const CallContext& attempt) -> absl::Status {
    v1::DeleteRequest batch;
    SVGDB_RETURN_IF_ERROR(FindExpired(shards, cursor, batch, attempt));
    if (!batch.has_selector()) return absl::OkStatus();
    SVGDB_ASSIGN_OR_RETURN(Mutation mutation, Decode(batch));
    return shards.Write({name, std::move(mutation), &batch}, attempt).status();
  };
  do {
    SVGDB_RETURN_IF_ERROR(
        deployment.WithShards(name, Intent::kReadThenWrite, context, sweep_batch));
  } while (cursor.after.has_value());
  return absl::OkStatus();
}

void ExpirySweeper::Run(Deployment& deployment, const std::stop_token& stop) {
  const BulkWork bulk;
  const auto stopped = [&] { return stop.stop_requested(); };
  std::set<std::string> failing;
  while (SleepUnlessStopped(kSweepPeriod, stop)) {
    const std::set<std::string> failed_before = std::exchange(failing, {});
    for (const std::string& name : deployment.ListExpiring()) {
      const absl::Status status = DeleteExpired(deployment, name, {stopped});
      if (stop.stop_requested()) return;
      if (status.ok() || absl::IsNotFound(status)) continue;
      failing.insert(name);
      if (failed_before.contains(name)) continue;
      spdlog::warn("cannot delete the expired points of {} yet: {}", Quote(name),
                   status.ToString());
    }
  }
}

}  // namespace svgdb::api
