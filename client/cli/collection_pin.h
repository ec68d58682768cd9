// Ensures that all the calls of one command reach the same collection.
#pragma once

#include <cstdint>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

// A pin remembers a collection's real name and its number. Calls use name(), which no alias can
// redirect, and Check() tells whether that name still refers to the same collection.
class CollectionPin {
 public:
  // `client` must outlive the pin.
  CollectionPin(const client::Client& client, const v1::Collection& collection)
      : client_(client), name_(collection.name()), number_(collection.number()) {}

  // `name` may be an alias. With `allow_stale`, the pin stops checking once a cluster's catalog has
  // failed to answer, because stale reads must work while the catalog is unreachable.
  static absl::StatusOr<CollectionPin> Create(const client::Client& client, const std::string& name,
                                              bool allow_stale);

  const std::string& name() const { return name_; }

  // Returns NotFound if the collection has been dropped, even if another has taken its name.
  absl::Status Check();

 private:
  CollectionPin(const client::Client& client, std::string name, bool allow_stale)
      : client_(client), name_(std::move(name)), allow_stale_(allow_stale) {}

  absl::StatusOr<v1::DescribeCollectionResponse> Describe() const;
  bool MayGoUnchecked(const absl::Status& status) const;

  const client::Client& client_;
  std::string name_;
  // The collection's number, or 0 if there is nothing to check, as with an older server.
  uint64_t number_ = 0;
  bool allow_stale_ = false;
};

}  // namespace svgdb::cli
