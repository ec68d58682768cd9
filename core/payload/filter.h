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

  // What the terms of a test are compared with.
  enum class Subject {
    kValue,  // The field's values, through TermOf().
    kTime,   // Those of the field's strings that are times, through TimeTermOf().
    kId,     // The point's id, through AppendEncodedId(). The test has no field.
  };

  static Filter AllOf(std::vector<Filter> parts);
  static Filter AnyOf(std::vector<Filter> parts);
  static Filter Not(Filter part);
  static Filter Exists(std::string field);
  static Filter OneOf(std::string field, std::vector<Term> terms,
                      Subject subject = Subject::kValue);
  static Filter InRange(std::string field, TermRange range, Subject subject = Subject::kValue);

  bool IsEmpty() const { return kind == Kind::kAllOf && parts.empty(); }

  // Evaluates the filter on one payload. PayloadIndex must always agree with this function.
  bool Matches(const Json& payload, const Term& id = {}) const;

  // For kOneOf and kRange: whether this one term meets the test.
  bool Admits(const Term& term) const;

  size_t MemoryBytes() const;
  bool operator==(const Filter&) const = default;

  Kind kind = Kind::kAllOf;
  std::vector<Filter> parts{};
  std::string field{};
  std::vector<Term> terms{};  // Sorted and distinct.
  TermRange range{};
  Subject subject = Subject::kValue;
};

}  // namespace svgdb
