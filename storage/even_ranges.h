// Cuts a set of keys into ranges of about equal size, for threads to read side by side.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"

namespace svgdb {

// Returns about how many bytes the keys in [first, end) have.
using SizeOfRange = absl::FunctionRef<uint64_t(const std::string& first, const std::string& end)>;

// Returns the first key of each range in ascending order, starting with "". A range has from one to
// two times `target_bytes`, as far as a bounded number of bisections can tell. The keys must sort
// below "\xff".
std::vector<std::string> CutIntoEvenRanges(SizeOfRange size_of, uint64_t target_bytes);

}  // namespace svgdb
