#include "server/engine/names.h"

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {

absl::Status NoSuchCollection(std::string_view name) {
  return absl::NotFoundError(absl::StrFormat("collection %s does not exist", Quote(name)));
}

const std::string& Resolve(const std::string& name, const Aliases& aliases, const Reach& reach) {
  const auto alias = aliases.find(name);
  return *(alias != aliases.end() && reach.Includes(alias->second) ? &alias->second : &name);
}

bool Names::IsAliasInReach(const std::string& name) const {
  return Resolve(name, aliases_, reach_) != name;
}

absl::Status Names::CheckIsFree(const std::string& name) const {
  if (!is_collection_(name) && !aliases_.contains(name)) return absl::OkStatus();
  return absl::AlreadyExistsError(absl::StrFormat(
      "%s %s already exists", aliases_.contains(name) ? "alias" : "collection", Quote(name)));
}

absl::Status Names::CheckCanDrop(const std::string& name) const {
  if (IsAliasInReach(name)) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "%s is an alias of collection %s; drop the collection by its own name, or remove the alias",
        Quote(name), Quote(aliases_.at(name))));
  }
  return is_collection_(name) ? absl::OkStatus() : NoSuchCollection(name);
}

absl::Status Names::CheckAliasUpdate(std::span<const std::string> remove,
                                     const Aliases& set) const {
  for (const std::string& alias : remove) {
    if (!IsAliasInReach(alias)) {
      return absl::NotFoundError(absl::StrFormat("alias %s does not exist", Quote(alias)));
    }
  }
  for (const auto& [alias, target] : set) {
    SVGDB_RETURN_IF_ERROR(CheckName("an alias's name", alias));
    if (is_collection_(alias)) {
      return absl::AlreadyExistsError(absl::StrFormat(
          "%s is the name of a collection, so it cannot be an alias", Quote(alias)));
    }
    if (!IsAliasInReach(alias)) SVGDB_RETURN_IF_ERROR(CheckIsFree(alias));
    if (!is_collection_(target)) return NoSuchCollection(target);
  }
  return absl::OkStatus();
}

std::vector<std::string> AliasesOf(const Aliases& aliases, std::string_view collection) {
  std::vector<std::string> names;
  for (const auto& [alias, target] : aliases) {
    if (target == collection) names.push_back(alias);
  }
  return names;
}

}  // namespace svgdb
