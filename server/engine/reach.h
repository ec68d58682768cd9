// The names that a call may use, as its API key limits them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace svgdb {

// It covers the names of collections and of aliases alike. An alias is of use only if its
// collection is in reach too.
class Reach {
 public:
  // Returns the reach that includes every name.
  static const Reach& Full();

  // In a pattern, '*' stands for any run of characters. No patterns at all give the full reach. A
  // failure does not quote the pattern, which may be a part of a key.
  static absl::StatusOr<Reach> Of(std::vector<std::string> patterns);

  bool operator==(const Reach&) const = default;

  bool is_limited() const { return !patterns_.empty(); }
  bool Includes(const std::string& name) const;
  // Returns PermissionDenied unless the name is included, whether or not anything has that name.
  absl::Status Check(const std::string& name) const;

 private:
  std::vector<std::string> patterns_;
};

}  // namespace svgdb
