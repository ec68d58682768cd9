#include "server/engine/database.h"

#include <utility>

#include "core/base/status_macros.h"
#include "server/engine/backup.h"

namespace svgdb {
namespace {

// The most collections that one call of ListExpiring() loads.
constexpr size_t kMaxLoadsForExpiry = 20;

}  // namespace

absl::Status Database::Load(const std::stop_token& stop) {
  SVGDB_ASSIGN_OR_RETURN(Catalog catalog, store_.ReadCatalog());
  for (const uint64_t number : catalog.incoming) store_.AbandonCollection(number);
  std::vector<LazyPtr> all;
  all.reserve(catalog.collections.size());
  for (CollectionSpec& spec : catalog.collections)
    all.push_back(std::make_shared<LazyCollection>(std::move(spec)));
  SVGDB_RETURN_IF_ERROR(cache_.Start(all, stop));
  const MutexLock catalog_lock(catalog_mutex_);
  const WriterLock lock(names_mutex_);
  for (const LazyPtr& lazy : all) collections_.emplace(lazy->name(), lazy);
  for (const auto& [alias, target] : catalog.aliases) SetAlias(alias, target);
  next_number_ = catalog.next_number;
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Collection>> Database::Create(CollectionSpec spec) {
  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckIsFree(spec.name));
  // The number is used up even on failure, since a failed write may still have reached the disk.
  spec.number = next_number_++;
  SVGDB_RETURN_IF_ERROR(store_.CreateCollection(spec));
  const auto lazy = std::make_shared<LazyCollection>(std::move(spec));
  std::shared_ptr<Collection> collection = cache_.MakeEmpty(*lazy);
  Add(lazy, collection);
  return collection;
}

void Database::Add(const LazyPtr& lazy, std::shared_ptr<Collection> collection) {
  cache_.Add(lazy, std::move(collection));
  const WriterLock lock(names_mutex_);
  collections_.emplace(lazy->name(), lazy);
}

absl::Status Database::Configure(const std::string& name, const Settings& settings) {
  SVGDB_ASSIGN_OR_RETURN(const LazyPtr lazy, FindLazy(name));
  const std::shared_ptr<const CollectionSpec> before = lazy->CurrentSpec();
  SVGDB_ASSIGN_OR_RETURN(const CollectionSpec spec, WithSettings(*before, settings));
  if (EncodeSpec(spec) == EncodeSpec(*before)) return absl::OkStatus();
  SVGDB_ASSIGN_OR_RETURN(const std::shared_ptr<Collection> collection, cache_.Use(lazy));
  return Configure(*collection, settings);
}

absl::Status Database::Configure(Collection& collection, const Settings& settings) {
  SVGDB_RETURN_IF_ERROR(collection.Configure(settings));
  if (!settings.drop_vectors.empty() || settings.schema.has_value()) ++drops_;
  return absl::OkStatus();
}

absl::Status Database::CheckNames(const Reach& reach,
                                  absl::FunctionRef<absl::Status(const Names&)> check) const {
  const ReaderLock lock(names_mutex_);
  const auto is_collection = [this](const std::string& name) {
    names_mutex_.AssumeReaderHeld();
    return collections_.contains(name);
  };
  return check({is_collection, aliases_, reach});
}

absl::Status Database::CheckIsFree(const std::string& name) const {
  return CheckNames(Reach::Full(), [&](const Names& names) { return names.CheckIsFree(name); });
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
  const auto lazy = std::make_shared<LazyCollection>(header.spec);
  std::shared_ptr<Collection> collection = cache_.MakeEmpty(*lazy);
  bool pages_damaged = false;
  SVGDB_RETURN_IF_ERROR(cache_.loader().Fill(*collection, CollectionLoader::Haste::kBesideSearches,
                                             context, pages_damaged));
  if (pages_damaged) return absl::InvalidArgumentError("the snapshot's graph is malformed");

  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckIsFree(header.spec.name));
  SVGDB_RETURN_IF_ERROR(store_.SaveCollection(header.spec));
  Add(lazy, collection);
  return collection;
}

absl::Status Database::Drop(const std::string& name, const Reach& reach) {
  SVGDB_RETURN_IF_ERROR(
      CheckNames(reach, [&](const Names& names) { return names.CheckCanDrop(name); }));
  SVGDB_ASSIGN_OR_RETURN(const LazyPtr lazy, FindLazy(name));
  if (lazy->name() != name) return NoSuchCollection(name);  // The name has just become an alias.
  return cache_.Drop(lazy, [&] {
    const MutexLock catalog_lock(catalog_mutex_);
    const std::vector<std::string> aliases = AliasesOf(name);
    SVGDB_RETURN_IF_ERROR(store_.DropCollection(lazy->number(), aliases));
    const WriterLock lock(names_mutex_);
    collections_.erase(name);
    for (const std::string& alias : aliases) RemoveAlias(alias);
    ++drops_;
    return absl::OkStatus();
  });
}

absl::StatusOr<std::shared_ptr<Collection>> Database::Find(const std::string& name,
                                                           const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const LazyPtr lazy, FindLazy(name, *context.reach));
  return cache_.Use(lazy, context);
}

absl::StatusOr<LazyPtr> Database::FindLazy(const std::string& name, const Reach& reach) const {
  const ReaderLock lock(names_mutex_);
  const auto found = collections_.find(Resolve(name, aliases_, reach));
  if (found == collections_.end()) return NoSuchCollection(name);
  return found->second;
}

std::vector<LazyPtr> Database::List() const {
  const ReaderLock lock(names_mutex_);
  std::vector<LazyPtr> list;
  list.reserve(collections_.size());
  for (const auto& [name, lazy] : collections_) list.push_back(lazy);
  return list;
}

std::vector<std::string> Database::ListNames(const NamePage& page, const Reach& reach) const {
  const ReaderLock lock(names_mutex_);
  return NamesOnPage(collections_, page, reach);
}

std::vector<LazyPtr> Database::ListExpiring(WallTime now) {
  std::vector<LazyPtr> due;
  size_t loads = 0;
  for (const LazyPtr& lazy : List()) {
    if (!CollectionCache::MayHaveExpired(*lazy, now)) continue;
    if (lazy->IfLoaded() == nullptr && (++loads > kMaxLoadsForExpiry || !cache_.Use(lazy).ok()))
      continue;
    if (CollectionCache::MayHaveExpired(*lazy, now)) due.push_back(lazy);
  }
  return due;
}

std::set<FieldKey> Database::AllFields() const {
  std::set<FieldKey> keys;
  for (const LazyPtr& lazy : List()) {
    const std::shared_ptr<const CollectionSpec> spec = lazy->CurrentSpec();
    for (const FieldSpec& field : spec->schema.fields) keys.emplace(spec->number, field.id);
  }
  return keys;
}

absl::Status Database::UpdateAliases(std::span<const std::string> remove, const Aliases& set,
                                     const Reach& reach) {
  const MutexLock catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(
      CheckNames(reach, [&](const Names& names) { return names.CheckAliasUpdate(remove, set); }));
  SVGDB_RETURN_IF_ERROR(store_.UpdateAliases(remove, set));
  const WriterLock lock(names_mutex_);
  for (const std::string& alias : remove) RemoveAlias(alias);
  for (const auto& [alias, target] : set) SetAlias(alias, target);
  return absl::OkStatus();
}

void Database::SetAlias(const std::string& alias, const std::string& target) {
  RemoveAlias(alias);
  aliases_.emplace(alias, target);
  aliases_by_target_.emplace(target, alias);
}

void Database::RemoveAlias(const std::string& alias) {
  if (const auto old = aliases_.extract(alias)) aliases_by_target_.erase({old.mapped(), alias});
}

Aliases Database::aliases() const {
  const ReaderLock lock(names_mutex_);
  return aliases_;
}

std::vector<std::string> Database::AliasesOf(const std::string& collection) const {
  const ReaderLock lock(names_mutex_);
  std::vector<std::string> names;
  for (auto each = aliases_by_target_.lower_bound({collection, ""});
       each != aliases_by_target_.end() && each->first == collection; ++each)
    names.push_back(each->second);
  return names;
}

absl::Status Database::Save() {
  absl::Status status;
  cache_.ForEachLoaded([&](Collection& collection) {
    if (status.ok()) status = collection.writer().SavePages();
  });
  return status.ok() ? store_.Flush() : status;
}

}  // namespace svgdb
