#include "server/engine/database.h"

#include <spdlog/spdlog.h>

#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/backup.h"
#include "server/engine/index_upkeep.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

absl::Status LoadCollection(Collection& collection, ThreadPool& pool, const CallContext& context,
                            bool& pages_damaged) {
  SVGDB_RETURN_IF_ERROR(collection.writer().Load(pool, context, pages_damaged));
  for (const TextFieldSpec& field : collection.spec().text_fields) {
    if (!HasAnalyzerChanged(field)) continue;
    spdlog::warn(
        "the text field {} of collection {} was declared with the analyzer {} and is now indexed "
        "with {}, so some texts may match differently; declare the field again to accept that",
        Quote(field.name), Quote(collection.spec().name), Quote(field.analyzer),
        Quote(Analyzer::Of(field.language)->version()));
  }
  return FillTextFields(collection.writer(), context);
}

}  // namespace

Database::Database(Store& store, size_t threads, bool calibrates)
    : store_(store),
      calibrates_(calibrates),
      index_pool_(threads, ThreadPool::Priority::kLow),
      search_pool_(threads) {}

absl::Status Database::Load(const std::stop_token& stop,
                            const std::function<void(Collection&)>& prepare) {
  SVGDB_ASSIGN_OR_RETURN(Catalog catalog, store_.ReadCatalog());
  for (const uint64_t number : catalog.incoming) store_.AbandonCollection(number);
  const auto stopped = [&] { return stop.stop_requested(); };
  bool pages_damaged = false;
  for (const CollectionSpec& spec : catalog.collections) {
    auto collection =
        std::make_shared<Collection>(spec, store_, index_pool_, search_pool_, calibrates_);
    if (prepare != nullptr) prepare(*collection);
    SVGDB_RETURN_IF_ERROR(At(absl::StrFormat("cannot load collection %s: ", Quote(spec.name)),
                             LoadCollection(*collection, search_pool_, {stopped}, pages_damaged)));
    uint64_t linked = 0;
    for (const auto& each : collection->tuners().All())
      linked += each->field->graph().stats().linked_nodes;
    spdlog::info("loaded collection {}: {} points, {} of them linked anew", Quote(spec.name),
                 collection->reader().Count(), linked);
    const WriterLock lock(names_mutex_);
    collections_.emplace(spec.name, std::move(collection));
  }
  if (pages_damaged) {
    spdlog::warn("saved adjacency lists were damaged and have been rebuilt; no point was lost");
    SVGDB_RETURN_IF_ERROR(store_.ResetPages());
    for (const auto& collection : List())
      SVGDB_RETURN_IF_ERROR(collection->writer().SavePages(/*all=*/true));
  }
  store_.TrustPages();
  const MutexLock catalog_lock(catalog_mutex_);
  const WriterLock lock(names_mutex_);
  aliases_ = std::move(catalog.aliases);
  next_number_ = catalog.next_number;
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Collection>> Database::Create(CollectionSpec spec) {
  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckIsFree(spec.name));
  // The number is used up even on failure, since a failed write may still have reached the disk.
  spec.number = next_number_++;
  SVGDB_RETURN_IF_ERROR(store_.CreateCollection(spec));
  auto collection =
      std::make_shared<Collection>(spec, store_, index_pool_, search_pool_, calibrates_);
  const WriterLock lock(names_mutex_);
  collections_.emplace(spec.name, collection);
  return collection;
}

absl::Status Database::Configure(std::string_view name, const Settings& settings) {
  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_ASSIGN_OR_RETURN(const std::shared_ptr<Collection> collection, Find(name));
  CollectionSpec spec = *collection->CurrentSpec();
  spec.target_recall = settings.target_recall.value_or(spec.target_recall);
  spec.learning = settings.learning.value_or(spec.learning);
  spec.text_fields = settings.text_fields.value_or(spec.text_fields);
  SVGDB_ASSIGN_OR_RETURN(
      spec.schema,
      settings.schema.value_or(spec.schema).With(settings.add_vectors, settings.drop_vectors));
  return collection->Configure(spec);
}

absl::Status Database::CheckNames(absl::FunctionRef<absl::Status(const Names&)> check) const {
  const ReaderLock lock(names_mutex_);
  const auto is_collection = [this](const std::string& name) {
    names_mutex_.AssumeReaderHeld();
    return collections_.contains(name);
  };
  return check({is_collection, aliases_});
}

absl::Status Database::CheckIsFree(const std::string& name) const {
  return CheckNames([&](const Names& names) { return names.CheckIsFree(name); });
}

absl::StatusOr<std::shared_ptr<Collection>> Database::Restore(const std::string& name,
                                                              SnapshotReader::Source source,
                                                              const CallContext& context,
                                                              std::span<const Note> notes) {
  SnapshotReader reader(source);
  SVGDB_ASSIGN_OR_RETURN(SnapshotHeader header, reader.ReadHeader());
  header.spec.name = name;
  {
    const MutexLock catalog_lock(catalog_mutex_);
    SVGDB_RETURN_IF_ERROR(CheckIsFree(name));
    header.spec.number = next_number_++;
    SVGDB_RETURN_IF_ERROR(store_.BeginCollection(header.spec.number));
  }
  auto collection = FinishRestore(reader, header, context, notes);
  if (!collection.ok()) store_.AbandonCollection(header.spec.number);
  return collection;
}

absl::StatusOr<std::shared_ptr<Collection>> Database::FinishRestore(SnapshotReader& reader,
                                                                    const SnapshotHeader& header,
                                                                    const CallContext& context,
                                                                    std::span<const Note> notes) {
  SVGDB_RETURN_IF_ERROR(StoreSnapshot(reader, header, store_, context));
  if (!notes.empty())
    SVGDB_RETURN_IF_ERROR(
        store_.Write(header.spec.number, header.spec.schema, {}, notes, PointSums()));
  auto collection =
      std::make_shared<Collection>(header.spec, store_, index_pool_, search_pool_, calibrates_);
  bool pages_damaged = false;
  SVGDB_RETURN_IF_ERROR(LoadCollection(*collection, index_pool_, context, pages_damaged));
  if (pages_damaged) return absl::InvalidArgumentError("the snapshot's graph is malformed");

  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckIsFree(header.spec.name));
  SVGDB_RETURN_IF_ERROR(store_.SaveCollection(header.spec));
  const WriterLock lock(names_mutex_);
  collections_.emplace(header.spec.name, collection);
  return collection;
}

absl::Status Database::Drop(const std::string& name) {
  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckNames([&](const Names& names) { return names.CheckCanDrop(name); }));
  SVGDB_ASSIGN_OR_RETURN(const std::shared_ptr<Collection> collection, Find(name));
  const std::vector<std::string> aliases = AliasesOf(name);
  SVGDB_RETURN_IF_ERROR(collection->writer().Drop(
      [&] { return store_.DropCollection(collection->spec().number, aliases); }));
  const WriterLock lock(names_mutex_);
  collections_.erase(name);
  for (const std::string& alias : aliases) aliases_.erase(alias);
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Collection>> Database::Find(std::string_view name) const {
  const ReaderLock lock(names_mutex_);
  const auto alias = aliases_.find(name);
  const auto found = collections_.find(alias == aliases_.end() ? name : alias->second);
  if (found == collections_.end()) return NoSuchCollection(name);
  return found->second;
}

std::vector<std::shared_ptr<Collection>> Database::List() const {
  const ReaderLock lock(names_mutex_);
  std::vector<std::shared_ptr<Collection>> list;
  list.reserve(collections_.size());
  for (const auto& [name, collection] : collections_) list.push_back(collection);
  return list;
}

absl::Status Database::UpdateAliases(std::span<const std::string> remove, const Aliases& set) {
  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(
      CheckNames([&](const Names& names) { return names.CheckAliasUpdate(remove, set); }));
  SVGDB_RETURN_IF_ERROR(store_.UpdateAliases(remove, set));
  const WriterLock lock(names_mutex_);
  for (const std::string& alias : remove) aliases_.erase(alias);
  for (const auto& [alias, target] : set) aliases_[alias] = target;
  return absl::OkStatus();
}

Aliases Database::aliases() const {
  const ReaderLock lock(names_mutex_);
  return aliases_;
}

std::vector<std::string> Database::AliasesOf(std::string_view collection) const {
  const ReaderLock lock(names_mutex_);
  return svgdb::AliasesOf(aliases_, collection);
}

absl::Status Database::Save() {
  for (const auto& collection : List()) SVGDB_RETURN_IF_ERROR(collection->writer().SavePages());
  return store_.Flush();
}

}  // namespace svgdb
