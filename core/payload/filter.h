// Filters, reduced to five tests and three connectives.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "core/payload/payload.h"
#include "core/payload/term.h"

namespace svgdb {

// A test holds if any value of the field meets it. The default filter, a conjunction
// of nothing, matches every point.
struct Filter {
  enum class Kind { kAllOf, kAnyOf, kNot, kExists, kOneOf, kRange, kMatch, kHasVector };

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
  // Whether the field has all the words of the text, as ParseMatch() reads it.
  static Filter Match(std::string field, std::string text);
  // Whether the point has the vector of this name.
  static Filter HasVector(std::string name);

  bool IsEmpty() const { return kind == Kind::kAllOf && parts.empty(); }
  // Whether any test is of this kind.
  bool Has(Kind test) const;
  // Whether any test must be bound to the collection's fields before the filter is evaluated.
  bool NeedsBinding() const { return Has(Kind::kMatch) || Has(Kind::kHasVector); }

  // Evaluates the filter on one payload. PayloadIndex must always agree with this function. Neither
  // knows words or vectors, so tests of those are false here, and PointTable evaluates them.
  bool Matches(const Json& payload, const Term& id = {}) const;

  // For kOneOf and kRange: whether this one term meets the test.
  bool Admits(const Term& term) const;

  size_t MemoryBytes() const;
  bool operator==(const Filter&) const = default;

  Kind kind = Kind::kAllOf;
  std::vector<Filter> parts{};
  std::string field{};
  // Sorted and distinct. A kMatch has just its text here.
  std::vector<Term> terms{};
  TermRange range{};
  Subject subject = Subject::kValue;
  // For a kMatch: the field's language when the request arrived. The result depends on this and on
  // the payloads, and not on which indexes exist, so all replicas of a shard agree on it.
  std::string language{};
  // For a kHasVector: the FieldId that `field` named when the request arrived.
  uint32_t vector = 0;
};

}  // namespace svgdb
