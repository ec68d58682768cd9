// Reads the text of a keyword search or of a $match filter. No text is a syntax error.
//
// Words between a pair of double quotes, straight or curly, are a phrase. A quote without a partner
// is punctuation like any other.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "core/text/analyzer.h"

namespace svgdb {

inline constexpr size_t kMaxQueryTextBytes = 65'536;

// One or more terms in a row.
using Phrase = absl::InlinedVector<TermKey, 1>;

struct Clause {
  Phrase phrase;
  // How often the query has the phrase. A word with two stems gives each a half.
  float count;
};

// Returns the distinct clauses that add to a score. Stop words count only between quotes.
std::vector<Clause> ParseKeywords(const Analyzer& analyzer, std::string_view text);

// A document meets a requirement if it has any of the phrases.
using Requirement = absl::InlinedVector<Phrase, 1>;

// Returns the distinct requirements of a filter. A compound requires its parts in a row. Stop words
// count only between quotes, or if there is nothing else.
std::vector<Requirement> ParseMatch(const Analyzer& analyzer, std::string_view text);

}  // namespace svgdb
