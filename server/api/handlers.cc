#include "server/api/handlers.h"

#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/distance/kernels.h"
#include "server/api/expiry_sweep.h"
#include "server/api/id_field_guard.h"
#include "server/api/reads.h"
#include "server/api/text_fields.h"
#include "server/api/validate.h"
#include "server/engine/validate.h"
#include "storage/data_dir.h"

namespace svgdb::api {
namespace {

constexpr size_t kMaxCollectionsPerPage = 16'384;

Intent IntentOf(const auto& read) { return read.allow_stale ? Intent::kStaleRead : Intent::kRead; }

// An unnamed float32 vector becomes the default field however it was declared, so that a collection
// of only that vector is a plain one.
absl::StatusOr<Schema> SchemaOf(const CreateRequest& request) {
  Schema schema;
  if (request.dimension != 0)
    schema = Schema::OfOneVector({request.dimension, request.metric, request.vectors_on_disk});
  for (const FieldSpec& field : request.vectors) {
    if (field.name.empty() && field.space.dtype == Dtype::kFloat32)
      schema = Schema::OfOneVector(field.space);
  }
  return schema.With(request.vectors, {});
}

// Every call that names a collection begins with this.
absl::Status Approach(const std::string& name, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(context.reach->Check(name));
  return context.take_turn(name);
}

// The request of a call that adds data was let in above the limit for growth. That limit is checked
// here, where the call's own collection cannot be the one that is unloaded to make room.
absl::Status CheckRoomToGrow(const CallContext& context) { return context.check_room(1); }

// Leaves out the aliases that the call may not know of.
absl::StatusOr<CollectionInfo> WithinReach(absl::StatusOr<CollectionInfo> info,
                                           const CallContext& context) {
  if (info.ok())
    std::erase_if(info->aliases,
                  [&](const auto& alias) { return !context.reach->Includes(alias); });
  return info;
}

// Returns what `use` returns for the shards of the collection.
template <typename Result>
absl::StatusOr<Result> OnShards(
    Deployment& deployment, const std::string& name, Intent intent, const CallContext& context,
    absl::FunctionRef<absl::StatusOr<Result>(Shards&, const CallContext&)> use) {
  SVGDB_RETURN_IF_ERROR(Approach(name, context));
  absl::StatusOr<Result> result;
  SVGDB_RETURN_IF_ERROR(
      deployment.WithShards(name, intent, context, [&](Shards& shards, const CallContext& attempt) {
        return (result = use(shards, attempt)).status();
      }));
  return result;
}

template <typename Result>
absl::StatusOr<Result> ReadShards(Deployment& deployment, const auto& request,
                                  const CallContext& context) {
  return OnShards<Result>(
      deployment, request.collection, IntentOf(request), context,
      [&](Shards& shards, const CallContext& attempt) { return Read(shards, request, attempt); });
}

}  // namespace

ServerInfo Handlers::DescribeServer() {
  return {SVGDB_VERSION, std::string(BestKernels().name), kFormatVersion};
}

absl::StatusOr<CollectionInfo> Handlers::CreateCollection(const CreateRequest& request,
                                                          const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Approach(request.name, context));
  SVGDB_RETURN_IF_ERROR(Validate(request));
  SVGDB_RETURN_IF_ERROR(CheckRoomToGrow(context));
  SVGDB_ASSIGN_OR_RETURN(Schema schema, SchemaOf(request));
  const CollectionSpec spec{.name = request.name,
                            .schema = std::move(schema),
                            .target_recall = request.target_recall.value_or(0),
                            .learning = request.learning,
                            .text_fields = WithAnalyzers(request.text_fields),
                            .expiry_field = request.expiry_field,
                            .shard_separator = request.shard_separator};
  return deployment_.Create(spec, request.spread, context);
}

absl::StatusOr<CollectionInfo> Handlers::DescribeCollection(const std::string& name,
                                                            const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Approach(name, context));
  return WithinReach(deployment_.Describe(name, Detail::kAllFigures, context), context);
}

absl::StatusOr<CollectionInfo> Handlers::UpdateCollection(const UpdateCollectionRequest& request,
                                                          const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Approach(request.name, context));
  SVGDB_RETURN_IF_ERROR(Validate(request));
  UpdateCollectionRequest update = request;
  if (auto& fields = update.settings.text_fields) fields = WithAnalyzers(*std::move(fields));
  // The points that have expired by the old field must not come back.
  if (update.settings.expiry_field.has_value())
    SVGDB_RETURN_IF_ERROR(DeleteExpired(deployment_, request.name, context));
  return WithinReach(deployment_.Update(update, context), context);
}

absl::StatusOr<CollectionPage> Handlers::ListCollections(const ListRequest& request,
                                                         const CallContext& context) {
  NamePage wanted{request.after};
  if (request.limit.has_value()) {
    SVGDB_RETURN_IF_ERROR(CheckRange("limit", *request.limit, kMaxCollectionsPerPage));
    wanted.limit = *request.limit + 1;
  }
  SVGDB_ASSIGN_OR_RETURN(std::vector<std::string> names, deployment_.ListNames(wanted, context));
  CollectionPage page;
  if (names.size() == wanted.limit) {
    names.pop_back();
    page.next_after = names.back();
  }
  for (const std::string& name : names) {
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    const auto describe = [&] {
      return deployment_.Describe(name, Detail::kWithoutLoading, context);
    };
    absl::StatusOr<CollectionInfo> info = describe();
    // A collection whose load has just found damage is listed as an unloaded one.
    if (absl::IsDataLoss(info.status())) info = describe();
    if (absl::IsNotFound(info.status())) continue;  // It was dropped meanwhile.
    SVGDB_ASSIGN_OR_RETURN(page.collections.emplace_back(), WithinReach(std::move(info), context));
  }
  return page;
}

absl::Status Handlers::DropCollection(const std::string& name, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Approach(name, context));
  return deployment_.Drop(name, context);
}

absl::Status Handlers::UpdateAliases(const UpdateAliasesRequest& request,
                                     const CallContext& context) {
  for (const std::string& alias : request.remove)
    SVGDB_RETURN_IF_ERROR(context.reach->Check(alias));
  for (const auto& [alias, target] : request.set) {
    SVGDB_RETURN_IF_ERROR(context.reach->Check(alias));
    SVGDB_RETURN_IF_ERROR(context.reach->Check(target));
  }
  return deployment_.UpdateAliases(request, context);
}

absl::StatusOr<Aliases> Handlers::ListAliases(const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(Aliases aliases, deployment_.ListAliases(context));
  std::erase_if(aliases, [&](const auto& alias) {
    return !context.reach->Includes(alias.first) || !context.reach->Includes(alias.second);
  });
  return aliases;
}

absl::StatusOr<uint64_t> Handlers::Write(WriteRequest request, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(
      CheckIdField(request, [&](const CountRequest& count) { return Count(count, context); }));
  const std::string name = request.collection;
  return OnShards<uint64_t>(
      deployment_, name, Intent::kWrite, context,
      [&](Shards& shards, const CallContext& attempt) -> absl::StatusOr<uint64_t> {
        SVGDB_RETURN_IF_ERROR(ValidateAndBind(request.mutation, shards.spec()));
        if (!std::holds_alternative<DeletePoints>(request.mutation))
          SVGDB_RETURN_IF_ERROR(CheckRoomToGrow(attempt));
        return shards.Write(std::move(request), attempt);
      });
}

absl::StatusOr<std::vector<Point>> Handlers::Get(const GetRequest& request,
                                                 const CallContext& context) {
  return ReadShards<std::vector<Point>>(deployment_, request, context);
}

absl::StatusOr<uint64_t> Handlers::Count(const CountRequest& request, const CallContext& context) {
  return ReadShards<uint64_t>(deployment_, request, context);
}

absl::StatusOr<std::vector<ValueCount>> Handlers::Facet(const FacetRequest& request,
                                                        const CallContext& context) {
  return ReadShards<std::vector<ValueCount>>(deployment_, request, context);
}

absl::StatusOr<std::vector<Point>> Handlers::Sample(const SampleRequest& request,
                                                    const CallContext& context) {
  return ReadShards<std::vector<Point>>(deployment_, request, context);
}

absl::StatusOr<std::vector<PointEdges>> Handlers::GetEdges(const EdgesRequest& request,
                                                           const CallContext& context) {
  return ReadShards<std::vector<PointEdges>>(deployment_, request, context);
}

absl::StatusOr<ScrollPage> Handlers::Scroll(const ScrollRequest& request,
                                            const CallContext& context) {
  const ScrollCursor& cursor = request.cursor;
  const std::string& name = request.collection;
  SVGDB_RETURN_IF_ERROR(Approach(name, context));
  // A client that names another collection on purpose goes on in that one, from the same id.
  const bool stays = !name.empty() && (name == cursor.asked_for || name == cursor.collection_name);
  const auto read_page = [&](Shards& shards,
                             const CallContext& attempt) -> absl::StatusOr<ScrollPage> {
    const CollectionSpec& spec = shards.spec();
    if (stays && spec.number != cursor.collection_number) return absl::NotFoundError("");
    SVGDB_ASSIGN_OR_RETURN(ScrollPage page, Read(shards, request, attempt));
    if (!page.next_cursor.empty() && !shards.NeedsBareCursors())
      page.next_cursor.insert(0, EncodeCursorHead({spec.number, spec.name, name}));
    return page;
  };
  absl::StatusOr<ScrollPage> page = OnShards<ScrollPage>(
      deployment_, stays ? cursor.collection_name : name, IntentOf(request), context, read_page);
  if (!stays || !absl::IsNotFound(page.status())) return page;
  return absl::NotFoundError(
      absl::StrFormat("collection %s was dropped during this scroll; start again without a cursor",
                      Quote(cursor.collection_name)));
}

absl::Status Handlers::Search(const SearchRequest& request, const ResultSink& sink,
                              const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Approach(request.collection, context));
  return deployment_.WithShards(request.collection, IntentOf(request), context,
                                [&](Shards& shards, const CallContext& attempt) {
                                  return Read(shards, request, sink, attempt);
                                });
}

absl::Status Handlers::Snapshot(const std::string& name, SnapshotWriter::Sink sink,
                                const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Approach(name, context));
  return deployment_.Snapshot(name, sink, context);
}

absl::StatusOr<CollectionInfo> Handlers::Restore(const RestoreRequest& request,
                                                 SnapshotReader::Source source,
                                                 const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Approach(request.name, context));
  SVGDB_RETURN_IF_ERROR(Validate(request));
  SVGDB_RETURN_IF_ERROR(CheckRoomToGrow(context));
  return deployment_.Restore(request, source, context);
}

}  // namespace svgdb::api
