#include "server/api/standalone.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "server/api/local_shard.h"
#include "server/api/reads.h"
#include "server/engine/backup.h"
#include "server/engine/database.h"
#include "server/engine/index_upkeep.h"

namespace svgdb::api {
namespace {

constexpr char kNoCluster[] = "this server is in no cluster; start it with --nats and --node-name";

absl::Status CheckIsOne(const char* field, std::optional<uint32_t> value) {
  if (value.value_or(1) == 1) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrFormat("%s is %d but %s", field, *value, kNoCluster));
}

absl::Status CheckIsOneCopy(const Spread& spread) {
  if (spread.shards == 0) return absl::InvalidArgumentError("shards is 0 but must be at least 1");
  SVGDB_RETURN_IF_ERROR(CheckIsOne("shards", spread.shards));
  return CheckIsOne("replicas", spread.replicas);
}

// The size of the payloads is a generous estimate, since an index of prose takes about half as
// much.
absl::Status CheckRoomFor(const TextFieldSpecs& fields, const Collection& collection,
                          const CallContext& context) {
  const TextFieldSpecs present = collection.CurrentSpec()->text_fields;
  const bool adds = std::ranges::any_of(fields, [&](const TextFieldSpec& field) {
    const TextFieldSpec* old = FindTextField(present, field.name);
    return old == nullptr || old->language != field.language;
  });
  return adds ? context.check_room(collection.index().points().variable_bytes()) : absl::OkStatus();
}

Expiry ExpiryNow(const CollectionSpec& spec) {
  return {spec.expiry_field, std::chrono::system_clock::now()};
}

class Standalone final : public Deployment {
 public:
  explicit Standalone(Database& database) : database_(database) {}

  absl::Status WithShards(const std::string& name, Intent /*intent*/, const CallContext& context,
                          UseShards use) override {
    SVGDB_ASSIGN_OR_RETURN(LazyPtr lazy, database_.FindLazy(name, *context.reach));
    const std::shared_ptr<const CollectionSpec> spec = lazy->CurrentSpec();
    LocalShard shard(database_.cache(), std::move(lazy), *spec, ExpiryNow(*spec));
    SVGDB_RETURN_IF_ERROR(shard.Load(context));
    return use(shard, context);
  }

  absl::StatusOr<CollectionInfo> Create(const CollectionSpec& spec, const Spread& spread,
                                        const CallContext& context) override {
    SVGDB_RETURN_IF_ERROR(CheckIsOneCopy(spread));
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Create(spec));
    return Describe(collection->spec().name, Detail::kAllFigures, context);
  }

  absl::StatusOr<CollectionInfo> Describe(const std::string& name, Detail detail,
                                          const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(LazyPtr lazy, database_.FindLazy(name, *context.reach));
    CollectionInfo info{*lazy->CurrentSpec(), database_.AliasesOf(lazy->name())};
    LocalShard shard(database_.cache(), std::move(lazy), info.spec, ExpiryNow(info.spec));
    SVGDB_ASSIGN_OR_RETURN(info.stats, ReadStats(shard, detail, context));
    return info;
  }

  absl::StatusOr<CollectionInfo> Update(const UpdateCollectionRequest& request,
                                        const CallContext& context) override {
    SVGDB_RETURN_IF_ERROR(CheckIsOne("replicas", request.replicas));
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.name, context));
    const std::optional<TextFieldSpecs>& text_fields = request.settings.text_fields;
    if (text_fields.has_value())
      SVGDB_RETURN_IF_ERROR(CheckRoomFor(*text_fields, *collection, context));
    SVGDB_RETURN_IF_ERROR(database_.Configure(*collection, request.settings));
    if (text_fields.has_value())
      SVGDB_RETURN_IF_ERROR(FillTextFields(collection->writer(), context));
    return Describe(collection->spec().name, Detail::kAllFigures, context);
  }

  absl::Status Drop(const std::string& name, const CallContext& context) override {
    return database_.Drop(name, *context.reach);
  }

  absl::StatusOr<std::vector<std::string>> ListNames(const NamePage& page,
                                                     const CallContext& context) override {
    return database_.ListNames(page, *context.reach);
  }

  std::set<std::string> ListExpiring() override {
    std::set<std::string> names;
    for (const LazyPtr& lazy : database_.ListExpiring(std::chrono::system_clock::now()))
      names.insert(lazy->name());
    return names;
  }

  absl::Status UpdateAliases(const UpdateAliasesRequest& request,
                             const CallContext& context) override {
    return database_.UpdateAliases(request.remove, request.set, *context.reach);
  }

  absl::StatusOr<Aliases> ListAliases(const CallContext& /*context*/) override {
    return database_.aliases();
  }

  absl::Status Snapshot(const std::string& name, SnapshotWriter::Sink sink,
                        const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(auto collection, database_.Find(name, context));
    // The pointer is let go here, so that a drop can free the collection's memory meanwhile.
    SVGDB_ASSIGN_OR_RETURN(const auto checkpoint,
                           std::exchange(collection, nullptr)->TakeCheckpoint());
    return WriteSnapshot(checkpoint, sink);
  }

  absl::StatusOr<CollectionInfo> Restore(const RestoreRequest& request,
                                         SnapshotReader::Source source,
                                         const CallContext& context) override {
    SVGDB_RETURN_IF_ERROR(CheckIsOneCopy(request.spread));
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Restore(request.name, source, context));
    return Describe(collection->spec().name, Detail::kAllFigures, context);
  }

  absl::Status DescribeCluster(v1::Cluster& /*report*/) override {
    return absl::FailedPreconditionError(kNoCluster);
  }

  absl::Status UpdateNode(const UpdateNodeRequest& /*request*/,
                          const CallContext& /*context*/) override {
    return absl::FailedPreconditionError(kNoCluster);
  }

 private:
  Database& database_;
};

}  // namespace

std::unique_ptr<Deployment> MakeStandalone(Database& database) {
  return std::make_unique<Standalone>(database);
}

}  // namespace svgdb::api
