// Indexes the words of a payload field.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/inverted/segment.h"
#include "core/text/analyzer.h"

namespace svgdb {

// Building takes several times the memory of the text, so a segment is built from about this many
// bytes of payloads at most. Larger ones come from merges.
inline constexpr size_t kMaxSliceBytes = size_t{2} << 20;

// Makes one segment.
class SegmentBuilder {
 public:
  // Both arguments are borrowed.
  SegmentBuilder(const Analyzer& analyzer, std::string_view field)
      : analyzer_(analyzer), field_(field) {}

  // A point with no word in the field does not become a document.
  void Add(PointSlot slot, std::string_view payload);
  std::shared_ptr<const Segment> Finish() &&;

 private:
  struct KnownToken {
    uint32_t term;
    Token::Kind kind;
  };

  // A stretch of `known_tokens_`.
  struct KnownChunk {
    uint32_t first;
    uint32_t size;
  };

  struct Occurrence {
    // The term's number, or the document's once the occurrences are sorted by term.
    uint32_t owner;
    uint32_t position;
  };

  // Analyses each distinct chunk only once.
  std::span<const KnownToken> TokensOf(std::string_view chunk);

  const Analyzer& analyzer_;
  std::string_view field_;

  // Chunks are known by their hashes, as terms are.
  absl::flat_hash_map<uint64_t, KnownChunk> known_chunks_;
  std::vector<KnownToken> known_tokens_;
  std::vector<Token> tokens_;
  // Terms are numbered as they first occur.
  absl::flat_hash_map<TermKey, uint32_t> terms_;

  std::vector<Occurrence> occurrences_;
  // These three are indexed by DocId.
  std::vector<size_t> ends_;
  std::vector<PointSlot> slots_;
  std::vector<uint32_t> lengths_;
};

}  // namespace svgdb
