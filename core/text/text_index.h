// The words of one text field, as one read view sees them.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/base/cancelled.h"
#include "core/inverted/segment.h"
#include "core/points/read_view.h"
#include "core/text/text_query.h"

namespace svgdb {

// What BM25 needs to know of all documents to score a query. Those of several shards add up.
struct TextStatistics {
  TextStatistics& operator+=(const TextStatistics& other);

  uint64_t documents = 0;
  uint64_t words = 0;
  // The number of documents with each term of the query.
  absl::flat_hash_map<TermKey, uint64_t> documents_with{};
};

// It never changes once a read view has it.
struct TextIndex {
  TextStatistics StatisticsFor(std::span<const Clause> clauses) const;
  // Returns the points that meet all the requirements, and none if there is no requirement.
  SlotSet Match(std::span<const Requirement> requirements, Cancelled cancelled) const;

  // The number of points with any word in the field.
  uint64_t documents() const;
  uint64_t memory_bytes() const;

  // The dotted path of the payload field.
  std::string field;
  const Analyzer* analyzer;
  // Each point is live in at most one segment.
  std::vector<std::shared_ptr<const LiveSegment>> segments{};
};

// Returns null if the view has no whole index of the field.
const TextIndex* FindTextIndex(const ReadView& view, std::string_view field);

}  // namespace svgdb
