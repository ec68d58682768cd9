// Keeps a command that makes several calls on one collection.
#pragma once

#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

// The calls use name(), which no alias can redirect, and Check() tells whether that name still
// means the same collection. The proof is a scroll cursor, which the server ties to its collection.
// A collection of fewer than two points gives no cursor, so it passes every check.
class CollectionPin {
 public:
  // `name` may be an alias. `client` must outlive the result. A stale read must work while a
  // cluster's catalog is out of reach, and then gets a pin that holds nothing.
  static absl::StatusOr<CollectionPin> Create(const client::Client& client, const std::string& name,
                                              bool allow_stale);

  const std::string& name() const { return probe_.collection(); }

  // Returns NotFound if the collection has been dropped, even if another has taken its name.
  absl::Status Check() const;

  // Whether there is a cursor to check. If not, call Renew() once points have been added.
  bool holds() const { return !probe_.cursor().empty(); }
  absl::Status Renew();

 private:
  CollectionPin(const client::Client& client, v1::ScrollRequest probe)
      : client_(client), probe_(std::move(probe)) {}

  const client::Client& client_;
  v1::ScrollRequest probe_;
};

}  // namespace svgdb::cli
