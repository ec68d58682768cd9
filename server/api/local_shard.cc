#include "server/api/local_shard.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/prefetch.h"
#include "core/base/status_macros.h"
#include "server/api/reply_size.h"

namespace svgdb::api {
namespace {

// The memory of a value and its count in a reply, apart from the bytes of a string.
constexpr size_t kBytesPerFacetValue = 64;

// Copies the points of one reply as its projection asks, and holds the reply to its size limit.
// Thread-safe.
class PointCopier {
 public:
  PointCopier(const Schema& schema, const Projection& projection, const CallContext& context)
      : projection_(projection), context_(context), sorted_fields_(projection.payload_fields) {
    std::ranges::sort(sorted_fields_);
    for (const FieldSpec& field : schema.fields) {
      if (projection.Wants(field)) vectors_.push_back(&field);
    }
  }

  // Fails once the reply has grown too large, or the client has gone.
  absl::Status Copy(const PointView& view, Point& point) {
    SVGDB_RETURN_IF_ERROR(CopyParts(view, point));
    return Charge(MemoryBytes(point));
  }

  absl::StatusOr<SearchResult> Copy(const Answer& answer, bool explain) {
    SearchResult result;
    SVGDB_RETURN_IF_ERROR(CopyHits(answer.hits, answer, result.hits));
    for (const svgdb::Group& group : answer.groups) {
      SVGDB_RETURN_IF_ERROR(Charge(group.key.size()));
      Group& copy = result.groups.emplace_back();
      copy.key = DecodePayload(group.key).at("key");
      SVGDB_RETURN_IF_ERROR(CopyHits(group.hits, answer, copy.hits));
    }
    result.is_scored = answer.is_scored;
    if (explain) result.explanation = answer.explanation;
    return result;
  }

 private:
  static constexpr size_t kBytesPerCancellationCheck = 256 << 10;
  static constexpr size_t kBytesPerCharge = 16 << 10;

  absl::Status CopyParts(const PointView& view, Point& point) const {
    point.id = view.id();
    for (const FieldSpec* field : vectors_) SVGDB_RETURN_IF_ERROR(CopyVector(view, *field, point));
    if ((projection_.payload || !sorted_fields_.empty()) && !view.payload().empty()) {
      // Narrowing a large payload takes time but adds little to the reply, so Charge() alone would
      // notice a cancellation late.
      if (!sorted_fields_.empty() && view.payload().size() > 1024)
        SVGDB_RETURN_IF_ERROR(context_.CheckWaiting());
      point.payload = DecodePayload(view.payload());
      if (!sorted_fields_.empty()) point.payload = KeepFields(point.payload, sorted_fields_);
    }
    return absl::OkStatus();
  }

  absl::Status CopyVector(const PointView& view, const FieldSpec& field, Point& point) const {
    if (!view.Has(field.id)) {
      if (!projection_.RequiresVector()) return absl::OkStatus();
      return absl::FailedPreconditionError(absl::StrFormat(
          "point %s has no unnamed vector; upgrade the client, or ask for projection.all_vectors",
          DescribeId(view.id())));
    }
    SVGDB_ASSIGN_OR_RETURN(const VectorValue vector, view.vector(field.id));
    if (field.name.empty()) {
      point.vector.assign(vector.values.begin(), vector.values.end());
    } else {
      point.vectors.emplace_back(field.name, vector.Copy());
    }
    return absl::OkStatus();
  }

  absl::Status CopyHits(std::span<const svgdb::Hit> hits, const Answer& answer,
                        std::vector<Hit>& copies) {
    copies.resize(hits.size());
    if (projection_.payload) {
      for (const svgdb::Hit& hit : hits) PrefetchLine(answer.View(hit).payload().data());
    }
    // Small hits are charged together, since all threads of a batch share the count.
    size_t bytes = 0;
    for (size_t i = 0; i < hits.size(); ++i) {
      copies[i].distance = static_cast<float>(hits[i].distance);
      SVGDB_RETURN_IF_ERROR(CopyParts(answer.View(hits[i]), copies[i].point));
      bytes += MemoryBytes(copies[i].point);
      if (bytes >= kBytesPerCharge) SVGDB_RETURN_IF_ERROR(Charge(std::exchange(bytes, 0)));
    }
    return Charge(bytes);
  }

  // Counts bytes against the limit on a reply, and claims the memory that they will take once they
  // are encoded. The copies need no claim, as they are in the memory that the process already uses.
  absl::Status Charge(size_t bytes) {
    const size_t before = bytes_.fetch_add(bytes);
    if ((before + bytes) / kBytesPerCancellationCheck != before / kBytesPerCancellationCheck)
      SVGDB_RETURN_IF_ERROR(context_.CheckWaiting());
    return before + bytes <= kMaxReplyBytes ? context_.claim(bytes) : ReplyTooLarge();
  }

  const Projection& projection_;
  const CallContext& context_;
  std::vector<std::string> sorted_fields_;
  std::vector<const FieldSpec*> vectors_;
  std::atomic<size_t> bytes_ = 0;
};

struct ReadSource {
  const Collection& collection;
  const CollectionSpec& spec;
  const Expiry& expiry;
};

absl::Status ReadFrom(const ReadSource& from, StatsRead& read, const CallContext& /*context*/) {
  const Reader& reader = from.collection.reader();
  read.reply = {.points = reader.Count({}, NeverCancelled, from.expiry),
                .memory_bytes = from.collection.memory_bytes(),
                .text_fields = reader.Describe(from.spec.text_fields)};
  for (const FieldSpec& field : from.spec.schema.fields)
    read.reply.vectors.push_back(reader.Describe(field, from.expiry));
  return absl::OkStatus();
}

absl::Status ReadFrom(const ReadSource& from, GetRead& read, const CallContext& context) {
  PointCopier copier(from.spec.schema, read.request->projection, context);
  read.reply.clear();
  const auto copy = [&](const PointView& point) {
    return copier.Copy(point, read.reply.emplace_back());
  };
  return from.collection.reader().Get(read.request->ids, copy, from.expiry);
}

absl::Status ReadFrom(const ReadSource& from, CountRead& read, const CallContext& context) {
  read.reply = from.collection.reader().Count(read.request->filter, context.cancelled, from.expiry);
  return context.CheckWaiting();
}

absl::Status ReadFrom(const ReadSource& from, FacetRead& read, const CallContext& context) {
  const FacetRequest& request = *read.request;
  read.reply = from.collection.reader().Facet(request.field, request.filter, request.limit,
                                              context.cancelled, from.expiry);
  SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  size_t bytes = 0;
  for (const ValueCount& value : read.reply) bytes += kBytesPerFacetValue + value.term.size();
  return bytes <= kMaxReplyBytes ? context.claim(bytes) : ReplyTooLarge();
}

absl::Status ReadFrom(const ReadSource& from, ScrollRead& read, const CallContext& context) {
  const ScrollRequest& request = *read.request;
  PointCopier copier(from.spec.schema, request.projection, context);
  ScrollPage page;
  size_t bytes = 0;
  absl::Status failure;
  // The page must say where it ended, whichever parts of the payloads it has.
  std::string last_payload;
  const auto take = [&](const PointView& view) {
    Point point;
    failure = copier.Copy(view, point);
    if (!failure.ok()) return false;
    bytes += WireBytes(point);
    if (bytes > request.max_bytes && !page.points.empty()) return false;
    page.points.push_back(std::move(point));
    if (!request.order.field.empty()) last_payload = view.payload();
    return true;
  };
  const bool has_more = from.collection.reader().Scroll(
      request.filter, {request.order, request.cursor.after, request.limit}, take, context.cancelled,
      from.expiry);
  SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  // A failure at any point but the first only ends this page. The next page starts at that point.
  if (page.points.empty()) SVGDB_RETURN_IF_ERROR(failure);
  if (has_more) {
    page.next_cursor = EncodeBareCursor(
        request.order, {page.points.back().id, request.order.TermFor(DecodePayload(last_payload))});
  }
  read.reply = std::move(page);
  return absl::OkStatus();
}

absl::Status ReadFrom(const ReadSource& from, SampleRead& read, const CallContext& context) {
  const SampleRequest& request = *read.request;
  PointCopier copier(from.spec.schema, request.projection, context);
  read.reply.clear();
  const auto copy = [&](const PointView& point) {
    return copier.Copy(point, read.reply.emplace_back());
  };
  return from.collection.reader().Sample(request.filter, request.limit, request.seed, copy,
                                         context.cancelled, from.expiry);
}

absl::Status ReadFrom(const ReadSource& from, EdgesRead& read, const CallContext& /*context*/) {
  const FieldId field = from.spec.schema.Named(read.request->vector_name)->id;
  read.reply = from.collection.reader().GetEdges(read.request->ids, field, from.expiry);
  return absl::OkStatus();
}

// The ungrouped search that finds the nearest points of one group.
SearchSpec SearchWithin(const GroupOfQuery& group, const Query& query, const SearchSpec& grouped) {
  SearchSpec search = {
      .queries = {query},
      .options = grouped.options,
      .filter = Filter::AllOf(
          {grouped.filter, Filter::OneOf(grouped.group_by->field, {TermOf(group.key)})}),
      .target_recall = grouped.target_recall,
      .client = grouped.client};
  search.options.k = grouped.group_by->size;
  return search;
}

absl::Status ReadFrom(const ReadSource& from, SearchRead& read, const CallContext& context) {
  const SearchRequest& request = *read.request;
  PointCopier copier(from.spec.schema, request.projection, context);
  const auto run = [&](const SearchSpec& search, size_t first_position) {
    const auto emit = [&](size_t query, const Answer& answer) -> absl::Status {
      SVGDB_ASSIGN_OR_RETURN(SearchResult result, copier.Copy(answer, request.explain));
      read.reply(first_position + query, std::move(result));
      return absl::OkStatus();
    };
    return from.collection.reader().Search(from.spec, search, context.cancelled, emit, from.expiry);
  };
  if (request.within_groups.empty()) return run(request.search, 0);
  const std::vector<const Query*> parts = request.search.AllUnfused();
  for (size_t i = 0; i < request.within_groups.size(); ++i) {
    const GroupOfQuery& group = request.within_groups[i];
    SVGDB_RETURN_IF_ERROR(run(SearchWithin(group, *parts[group.query], request.search), i));
  }
  return absl::OkStatus();
}

absl::Status ReadFrom(const ReadSource& from, TextStatisticsRead& read,
                      const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(
      read.reply, from.collection.reader().StatisticsFor(read.request->queries, context.cancelled));
  return absl::OkStatus();
}

}  // namespace

absl::Status LocalShard::Load(const CallContext& context) {
  if (collection_ != nullptr) return absl::OkStatus();
  SVGDB_ASSIGN_OR_RETURN(collection_, cache_.Use(lazy_, context));
  return absl::OkStatus();
}

bool LocalShard::DescribeWithoutLoading(ShardReads reads) {
  const auto* stats = std::get_if<std::span<StatsRead>>(&reads);
  if (stats == nullptr || stats->size() != 1 ||
      stats->front().request->detail == Detail::kAllFigures)
    return false;
  // A listing does not count as a use, or it would keep every collection in memory.
  collection_ = lazy_->IfLoaded();
  if (collection_ != nullptr || CollectionCache::MayHaveExpired(*lazy_, expiry().now)) return false;
  stats->front().reply = {.points = cache_.CountPoints(*lazy_), .is_unloaded = true};
  return true;
}

absl::Status LocalShard::Read(ShardReads reads, const CallContext& context) {
  if (DescribeWithoutLoading(reads)) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(Load(context));
  return std::visit(
      [&](auto all) {
        for (auto& read : all)
          SVGDB_RETURN_IF_ERROR(ReadFrom({*collection_, spec_, expiry()}, read, context));
        return absl::OkStatus();
      },
      reads);
}

absl::StatusOr<uint64_t> LocalShard::Write(WriteRequest request, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Load(context));
  ConditionsOf(request.mutation).expiry = expiry();
  return collection_->writer().Write(std::move(request.mutation), context);
}

}  // namespace svgdb::api
