#include "server/engine/database.h"

#include <spdlog/spdlog.h>

#include <shared_mutex>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

absl::Status NoSuchCollection(std::string_view name) {
  return absl::NotFoundError(absl::StrFormat("collection %s does not exist", Quote(name)));
}

}  // namespace

Database::Database(Store& store, size_t threads)
    : store_(store), index_pool_(threads, ThreadPool::Priority::kLow), search_pool_(threads) {}

absl::Status Database::Load(const std::stop_token& stop) {
  SVGDB_ASSIGN_OR_RETURN(Catalog catalog, store_.ReadCatalog());
  bool pages_damaged = false;
  for (const CollectionSpec& spec : catalog.collections) {
    auto collection = std::make_shared<Collection>(spec, store_, index_pool_, search_pool_);
    SVGDB_RETURN_IF_ERROR(At(absl::StrFormat("cannot load collection %s: ", Quote(spec.name)),
                             collection->writer().Load(search_pool_, stop, pages_damaged)));
    spdlog::info("loaded collection {}: {} points, {} of them linked anew", Quote(spec.name),
                 collection->reader().Count(), collection->index().graph().stats().linked_nodes);
    const std::lock_guard lock(names_mutex_);
    collections_.emplace(spec.name, std::move(collection));
  }
  if (pages_damaged) {
    spdlog::warn("saved adjacency lists were damaged and have been rebuilt; no point was lost");
    SVGDB_RETURN_IF_ERROR(store_.ResetPages());
    for (const auto& collection : List())
      SVGDB_RETURN_IF_ERROR(collection->writer().SavePages(/*all=*/true));
  }
  const std::lock_guard lock(names_mutex_);
  aliases_ = std::move(catalog.aliases);
  next_number_ = catalog.next_number;
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Collection>> Database::Create(const std::string& name,
                                                             uint64_t dimension, Metric metric,
                                                             bool vectors_on_disk) {
  SVGDB_RETURN_IF_ERROR(CheckName("name", name));
  SVGDB_RETURN_IF_ERROR(CheckRange("dimension", dimension, kMaxDimension));
  const std::lock_guard catalog_lock(catalog_mutex_);
  if (collections_.contains(name) || aliases_.contains(name)) {
    return absl::AlreadyExistsError(absl::StrFormat(
        "%s %s already exists", aliases_.contains(name) ? "alias" : "collection", Quote(name)));
  }
  // The number is spent even on failure, since a failed write may still have landed.
  const CollectionSpec spec{next_number_++, name, static_cast<uint32_t>(dimension), metric,
                            vectors_on_disk};
  SVGDB_RETURN_IF_ERROR(store_.CreateCollection(spec));
  auto collection = std::make_shared<Collection>(spec, store_, index_pool_, search_pool_);
  const std::lock_guard lock(names_mutex_);
  collections_.emplace(name, collection);
  return collection;
}

absl::Status Database::Drop(const std::string& name) {
  const std::lock_guard catalog_lock(catalog_mutex_);
  if (const auto alias = aliases_.find(name); alias != aliases_.end()) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "%s is an alias of collection %s; drop the collection by its own name, or remove the alias",
        Quote(name), Quote(alias->second)));
  }
  SVGDB_ASSIGN_OR_RETURN(const std::shared_ptr<Collection> collection, Find(name));
  const std::vector<std::string> aliases = AliasesOf(name);
  SVGDB_RETURN_IF_ERROR(collection->writer().Drop(
      [&] { return store_.DropCollection(collection->spec().number, aliases); }));
  const std::lock_guard lock(names_mutex_);
  collections_.erase(name);
  for (const std::string& alias : aliases) aliases_.erase(alias);
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Collection>> Database::Find(std::string_view name) const {
  const std::shared_lock lock(names_mutex_);
  const auto alias = aliases_.find(name);
  const auto found = collections_.find(alias == aliases_.end() ? name : alias->second);
  if (found == collections_.end()) return NoSuchCollection(name);
  return found->second;
}

std::vector<std::shared_ptr<Collection>> Database::List() const {
  const std::shared_lock lock(names_mutex_);
  std::vector<std::shared_ptr<Collection>> list;
  list.reserve(collections_.size());
  for (const auto& [name, collection] : collections_) list.push_back(collection);
  return list;
}

absl::Status Database::UpdateAliases(std::span<const std::string> remove, const Aliases& set) {
  const std::lock_guard catalog_lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckAliases(remove, set));
  SVGDB_RETURN_IF_ERROR(store_.UpdateAliases(remove, set));
  const std::lock_guard lock(names_mutex_);
  for (const std::string& alias : remove) aliases_.erase(alias);
  for (const auto& [alias, target] : set) aliases_[alias] = target;
  return absl::OkStatus();
}

absl::Status Database::CheckAliases(std::span<const std::string> remove, const Aliases& set) const {
  for (const std::string& alias : remove) {
    if (!aliases_.contains(alias)) {
      return absl::NotFoundError(absl::StrFormat("alias %s does not exist", Quote(alias)));
    }
  }
  for (const auto& [alias, target] : set) {
    SVGDB_RETURN_IF_ERROR(CheckName("an alias's name", alias));
    if (collections_.contains(alias)) {
      return absl::AlreadyExistsError(absl::StrFormat(
          "%s is the name of a collection, so it cannot be an alias", Quote(alias)));
    }
    if (!collections_.contains(target)) return NoSuchCollection(target);
  }
  return absl::OkStatus();
}

Aliases Database::aliases() const {
  const std::shared_lock lock(names_mutex_);
  return aliases_;
}

std::vector<std::string> Database::AliasesOf(std::string_view collection) const {
  const std::shared_lock lock(names_mutex_);
  std::vector<std::string> names;
  for (const auto& [alias, target] : aliases_) {
    if (target == collection) names.push_back(alias);
  }
  return names;
}

absl::Status Database::Save() {
  for (const auto& collection : List()) SVGDB_RETURN_IF_ERROR(collection->writer().SavePages());
  return store_.Flush();
}

}  // namespace svgdb
