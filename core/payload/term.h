// Scalars as byte strings that compare as the values do.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/payload/instant.h"
#include "core/payload/payload.h"

namespace svgdb {

// The first byte is the type: null, boolean, number, string or time. Within a type, terms
// sort as their values. An integer and a double have the same term only if they are
// exactly equal.
using Term = std::string;

// `scalar` is neither a list nor an object, nor NaN.
Term TermOf(const Json& scalar);

// The scalar of a term from TermOf(). A whole number is an integer if it fits one.
Json ScalarOf(const Term& term);

Term TermOf(const Instant& instant);
// The term of the instant that `text` stands for, if it is a time as ParseInstant() reads them.
std::optional<Term> TimeTermOf(std::string_view text);

// The terms in [first, end).
struct TermRange {
  Term first;
  Term end;

  bool operator==(const TermRange&) const = default;

  bool Contains(const Term& term) const { return first <= term && term < end; }
};

// The terms of all numbers, of all strings, of all times, and of all that TermOf() makes of
// scalars.
TermRange NumberTerms();
TermRange StringTerms();
TermRange TimeTerms();
TermRange ScalarTerms();

// The terms that start with `term`, which must be that of a string or of a text id.
TermRange TermsStartingWith(const Term& term);

// The terms of the same type that are below, or above, `term`.
TermRange TermsBelow(const Term& term, bool inclusive);
TermRange TermsAbove(const Term& term, bool inclusive);

}  // namespace svgdb
