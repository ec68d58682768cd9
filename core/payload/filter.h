// Filters, reduced to three tests and three connectives.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "core/payload/payload.h"
#include "core/payload/term.h"

namespace svgdb {

// A test holds if any value of the field meets it. The default filter, a conjunction
// of nothing, matches every point.
struct Filter {
  enum class Kind { kAllOf, kAnyOf, kNot, kExists, kOneOf, kRange };

  static Filter AllOf(std::vector<Filter> parts);
  static Filter AnyOf(std::vector<Filter> parts);
  static Filter Not(Filter part);
  static Filter Exists(std::string field);
  static Filter OneOf(std::string field, std::vector<Term> terms);
  static Filter InRange(std::string field, TermRange range);

  bool IsEmpty() const { return kind == Kind::kAllOf && parts.empty(); }

  // Decides by reading the payload. An index must always agree with this.
  bool Matches(const Json& payload) const;

  Kind kind = Kind::kAllOf;
  std::vector<Filter> parts{};
  std::string field{};
  std::vector<Term> terms{};  // Sorted and distinct.
  TermRange range{};
};

}  // namespace svgdb
