// The rules for the names of collections and aliases, on one server and in a cluster.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "storage/records.h"

namespace svgdb {

absl::Status NoSuchCollection(std::string_view name);

// A view of the names in use.
class Names {
 public:
  Names(std::function<bool(const std::string&)> is_collection, const Aliases& aliases)
      : is_collection_(std::move(is_collection)), aliases_(aliases) {}

  absl::Status CheckIsFree(const std::string& name) const;
  absl::Status CheckCanDrop(const std::string& name) const;
  absl::Status CheckAliasUpdate(std::span<const std::string> remove, const Aliases& set) const;

 private:
  std::function<bool(const std::string&)> is_collection_;
  const Aliases& aliases_;
};

// Returns the collection's aliases, sorted.
std::vector<std::string> AliasesOf(const Aliases& aliases, std::string_view collection);

}  // namespace svgdb
