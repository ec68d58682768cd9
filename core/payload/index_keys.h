// The keys under which PayloadIndex holds terms.
#pragma once

#include <cstddef>

#include "core/payload/term.h"

namespace svgdb {

// A key holds a type byte and 64 bytes of a string. A longer term is cut there and gets its hash
// appended, so keys that share these bytes are in no useful order, but are seldom equal.
inline constexpr size_t kKeyPrefixBytes = 65;

// It takes a term or its key.
inline bool IsCut(const Term& term) { return term.size() >= kKeyPrefixBytes; }

Term KeyOf(const Term& term);

// The keys whose order does not tell their terms from this term or key: its own, or else all that
// are cut to the same bytes. The range also contains the terms of those keys, and no others.
TermRange KeysLike(const Term& term);

// Two keys among a field's times stand for no time, and serve OrderBy. One marks the points that
// have a time to be ordered by, and the other those that have the field but no number or string.
inline constexpr char kHasOrderedTimeKey[] = "\x7Ft";
inline constexpr char kHasNoOrderKey[] = "\x7Fn";

}  // namespace svgdb
