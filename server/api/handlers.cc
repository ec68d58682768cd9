#include "server/api/handlers.h"

#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/distance/kernels.h"
#include "server/api/id_field_guard.h"
#include "server/api/reads.h"
#include "server/api/text_fields.h"
#include "server/api/validate.h"
#include "storage/data_dir.h"

namespace svgdb::api {
namespace {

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

// Returns what `use` returns for the shards of the collection.
template <typename Result>
absl::StatusOr<Result> OnShards(
    Deployment& deployment, const std::string& name, Intent intent, const CallContext& context,
    absl::FunctionRef<absl::StatusOr<Result>(Shards&, const CallContext&)> use) {
  absl::StatusOr<Result> result;
  SVGDB_RETURN_IF_ERROR(
      deployment.WithShards(name, intent, context, [&](Shards& shards, const CallContext& attempt) {
        return (result = use(shards, attempt)).status();
      }));
  return result;
}

}  // namespace

ServerInfo Handlers::DescribeServer() {
  return {SVGDB_VERSION, std::string(BestKernels().name), kFormatVersion};
}

absl::StatusOr<CollectionInfo> Handlers::CreateCollection(const CreateRequest& request,
                                                          const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request));
  SVGDB_ASSIGN_OR_RETURN(Schema schema, SchemaOf(request));
  const CollectionSpec spec{.name = request.name,
                            .schema = std::move(schema),
                            .target_recall = request.target_recall.value_or(0),
                            .learning = request.learning,
                            .text_fields = WithAnalyzers(request.text_fields)};
  return deployment_.Create(spec, request.spread, context);
}

absl::StatusOr<CollectionInfo> Handlers::UpdateCollection(const UpdateCollectionRequest& request,
                                                          const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request));
  UpdateCollectionRequest update = request;
  if (auto& fields = update.settings.text_fields) fields = WithAnalyzers(*std::move(fields));
  return deployment_.Update(update, context);
}

absl::StatusOr<std::vector<CollectionInfo>> Handlers::ListCollections(const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<std::string> names, deployment_.ListNames(context));
  std::vector<CollectionInfo> collections;
  for (const std::string& name : names) {
    absl::StatusOr<CollectionInfo> info = deployment_.Describe(name, context);
    if (absl::IsNotFound(info.status())) continue;  // It was dropped meanwhile.
    SVGDB_RETURN_IF_ERROR(info.status());
    collections.push_back(*std::move(info));
  }
  return collections;
}

absl::StatusOr<uint64_t> Handlers::Write(WriteRequest request, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(
      CheckIdField(request, [&](const CountRequest& count) { return Count(count, context); }));
  const std::string name = request.collection;
  return OnShards<uint64_t>(
      deployment_, name, Intent::kWrite, context,
      [&](Shards& shards, const CallContext& attempt) -> absl::StatusOr<uint64_t> {
        SVGDB_RETURN_IF_ERROR(ValidateAndBind(request.mutation, shards.spec()));
        return shards.Write(std::move(request), attempt);
      });
}

absl::StatusOr<std::vector<Point>> Handlers::Get(const GetRequest& request,
                                                 const CallContext& context) {
  return OnShards<std::vector<Point>>(
      deployment_, request.collection, IntentOf(request), context,
      [&](Shards& shards, const CallContext& attempt) { return Read(shards, request, attempt); });
}

absl::StatusOr<uint64_t> Handlers::Count(const CountRequest& request, const CallContext& context) {
  return OnShards<uint64_t>(
      deployment_, request.collection, IntentOf(request), context,
      [&](Shards& shards, const CallContext& attempt) { return Read(shards, request, attempt); });
}

absl::StatusOr<ScrollPage> Handlers::Scroll(const ScrollRequest& request,
                                            const CallContext& context) {
  const ScrollCursor& cursor = request.cursor;
  const std::string& name = request.collection;
  // A client that names another collection on purpose goes on in that one, from the same id.
  const bool stays = !name.empty() && (name == cursor.asked_for || name == cursor.collection_name);
  const auto read_page = [&](Shards& shards,
                             const CallContext& attempt) -> absl::StatusOr<ScrollPage> {
    const CollectionSpec& spec = shards.spec();
    if (stays && spec.number != cursor.collection_number) return absl::NotFoundError("");
    SVGDB_ASSIGN_OR_RETURN(ScrollPage page, Read(shards, request, attempt));
    if (!page.next_cursor.empty() && !shards.NeedsBareCursors())
      page.next_cursor = EncodeCursor({spec.number, spec.name, name, page.points.back().id});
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
  return deployment_.WithShards(request.collection, IntentOf(request), context,
                                [&](Shards& shards, const CallContext& attempt) {
                                  return Read(shards, request, sink, attempt);
                                });
}

absl::StatusOr<CollectionInfo> Handlers::Restore(const RestoreRequest& request,
                                                 SnapshotReader::Source source,
                                                 const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request));
  return deployment_.Restore(request, source, context);
}

}  // namespace svgdb::api
