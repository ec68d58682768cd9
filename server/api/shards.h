// The shards of one collection, wherever they are. On a single server a collection is one shard.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/status_macros.h"
#include "server/api/requests.h"
#include "server/api/results.h"
#include "server/engine/call_context.h"

namespace svgdb::api {

// A request to one shard, and the place for that shard's reply.
template <typename Request, typename Reply>
struct ShardRead {
  uint32_t shard = 0;
  const Request* request = nullptr;
  Reply reply{};
};

// How many of a collection's figures a description must have.
enum class Detail {
  kAllFigures,
  // The number of points is enough if the others would take a load.
  kWithoutLoading,
};

struct StatsRequest {
  Detail detail = Detail::kAllFigures;
};

using StatsRead = ShardRead<StatsRequest, CollectionStats>;
using GetRead = ShardRead<GetRequest, std::vector<Point>>;
using CountRead = ShardRead<CountRequest, uint64_t>;
using FacetRead = ShardRead<FacetRequest, std::vector<ValueCount>>;
// A shard's `next_cursor` is a bare one.
using ScrollRead = ShardRead<ScrollRequest, ScrollPage>;
using SampleRead = ShardRead<SampleRequest, std::vector<Point>>;
using EdgesRead = ShardRead<EdgesRequest, std::vector<PointEdges>>;
using SearchRead = ShardRead<SearchRequest, ResultSink>;
using TextStatisticsRead = ShardRead<TextStatisticsRequest, std::vector<TextStatistics>>;

using ShardReads =
    std::variant<std::span<StatsRead>, std::span<GetRead>, std::span<CountRead>,
                 std::span<FacetRead>, std::span<ScrollRead>, std::span<SampleRead>,
                 std::span<EdgesRead>, std::span<SearchRead>, std::span<TextStatisticsRead>>;

// An object serves one call. The requests that it is given must be valid and bound to the fields of
// spec(), and it ignores the collection that they name.
class Shards {
 public:
  explicit Shards(Expiry expiry) : expiry_(std::move(expiry)) {}
  virtual ~Shards() = default;

  // The points that have expired by this are absent for the object's reads and writes.
  const Expiry& expiry() const { return expiry_; }
  // Makes those points present for later reads and writes. Returns the expiry that had hidden them.
  Expiry RevealExpired() { return std::exchange(expiry_, {}); }

  // The collection as it was when the call found it.
  virtual const CollectionSpec& spec() const = 0;
  virtual uint32_t count() const = 0;
  // The shard that holds the point with this id, if there is such a point.
  virtual uint32_t ShardOf(const PointId& id) const = 0;
  // Whether a scroll must give out bare ids as cursors, because its next page may be asked of a
  // node of a release that reads no others.
  virtual bool NeedsBareCursors() const = 0;

  // Fills in the reply of every read. Reads of remote shards run at the same time.
  virtual absl::Status Read(ShardReads reads, const CallContext& context) = 0;

  // Returns the number of points affected, once the write is durable and visible.
  virtual absl::StatusOr<uint64_t> Write(WriteRequest request, const CallContext& context) = 0;

 private:
  Expiry expiry_;
};

// Sends one request to every shard, and returns the replies in the order of the shards.
template <typename Reply, typename Request>
absl::StatusOr<std::vector<Reply>> AskEveryShard(Shards& shards, const Request& request,
                                                 const CallContext& context) {
  std::vector<ShardRead<Request, Reply>> reads(shards.count());
  for (uint32_t shard = 0; shard < reads.size(); ++shard) reads[shard] = {shard, &request};
  SVGDB_RETURN_IF_ERROR(shards.Read(std::span(reads), context));
  std::vector<Reply> replies;
  replies.reserve(reads.size());
  for (auto& read : reads) replies.push_back(std::move(read.reply));
  return replies;
}

}  // namespace svgdb::api
