// The rules for the names of collections and aliases, on one server and in a cluster.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "server/engine/reach.h"
#include "storage/records.h"

namespace svgdb {

absl::Status NoSuchCollection(std::string_view name);

// Returns the name of the collection that `name` stands for, which is `name` itself unless it is an
// alias of a collection in reach.
const std::string& Resolve(const std::string& name, const Aliases& aliases, const Reach& reach);

// A page of a listing of collections.
struct NamePage {
  std::string after{};
  size_t limit = SIZE_MAX;
};

// `by_name` is a sorted map whose keys are the names of collections.
std::vector<std::string> NamesOnPage(const auto& by_name, const NamePage& page,
                                     const Reach& reach) {
  std::vector<std::string> names;
  for (auto each = by_name.upper_bound(page.after);
       each != by_name.end() && names.size() < page.limit; ++each) {
    if (reach.Includes(each->first)) names.push_back(each->first);
  }
  return names;
}

// A view of the names in use. The names that it is asked about must be in reach, and no error names
// a collection that is not.
class Names {
 public:
  Names(std::function<bool(const std::string&)> is_collection, const Aliases& aliases,
        const Reach& reach)
      : is_collection_(std::move(is_collection)), aliases_(aliases), reach_(reach) {}

  absl::Status CheckIsFree(const std::string& name) const;
  absl::Status CheckCanDrop(const std::string& name) const;
  absl::Status CheckAliasUpdate(std::span<const std::string> remove, const Aliases& set) const;

 private:
  bool IsAliasInReach(const std::string& name) const;

  std::function<bool(const std::string&)> is_collection_;
  const Aliases& aliases_;
  const Reach& reach_;
};

// Returns the collection's aliases, sorted.
std::vector<std::string> AliasesOf(const Aliases& aliases, std::string_view collection);

}  // namespace svgdb
