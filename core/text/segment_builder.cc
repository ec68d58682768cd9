#include "core/text/segment_builder.h"

#include <xxhash.h>

#include <algorithm>
#include <utility>

#include "core/payload/payload.h"
#include "core/text/words.h"

namespace svgdb {

std::span<const SegmentBuilder::KnownToken> SegmentBuilder::TokensOf(std::string_view chunk) {
  const auto [entry, is_new] = known_chunks_.try_emplace(XXH3_64bits(chunk.data(), chunk.size()));
  if (is_new) {
    tokens_.clear();
    analyzer_.AnalyzeChunk(chunk, tokens_);
    entry->second = {static_cast<uint32_t>(known_tokens_.size()),
                     static_cast<uint32_t>(tokens_.size())};
    for (const Token& token : tokens_)
      known_tokens_.push_back(
          {terms_.try_emplace(token.key, terms_.size()).first->second, token.kind});
  }
  return std::span(known_tokens_).subspan(entry->second.first, entry->second.size);
}

void SegmentBuilder::Add(PointSlot slot, std::string_view payload) {
  const size_t before = occurrences_.size();
  uint32_t positions = 0;
  uint32_t length = 0;
  ForEachStringAt(payload, field_, [&](std::string_view text) {
    ForEachChunk(text, [&](std::string_view chunk) {
      for (const auto [term, kind] : TokensOf(chunk)) {
        positions += Token::TakesPosition(kind) ? 1 : 0;
        length += kind == Token::Kind::kWord ? 1 : 0;
        occurrences_.push_back({term, positions - 1});
      }
    });
    ++positions;  // A phrase cannot span two strings of a list.
  });
  if (occurrences_.size() == before) return;
  ends_.push_back(occurrences_.size());
  slots_.push_back(slot);
  lengths_.push_back(length);
}

std::shared_ptr<const Segment> SegmentBuilder::Finish() && {
  std::vector<std::pair<TermKey, uint32_t>> terms(terms_.begin(), terms_.end());
  std::ranges::sort(terms, {}, &std::pair<TermKey, uint32_t>::first);

  // A counting sort puts the occurrences in order of their terms' keys.
  std::vector<uint32_t> places(terms.size());
  for (const Occurrence& occurrence : occurrences_) ++places[occurrence.owner];
  uint32_t total = 0;
  for (const auto& [key, term] : terms) total += std::exchange(places[term], total);
  const auto sorted = std::make_unique_for_overwrite<Occurrence[]>(total);
  for (size_t doc = 0, next = 0; doc < ends_.size(); ++doc) {
    for (; next < ends_[doc]; ++next) {
      const auto [term, position] = occurrences_[next];
      sorted[places[term]++] = {static_cast<DocId>(doc), position};
    }
  }

  auto segment = std::make_shared<Segment>(std::move(slots_), std::move(lengths_));
  Postings postings;
  size_t next = 0;
  for (const auto& [key, term] : terms) {
    postings.Clear();
    for (; next < places[term]; ++next) postings.Add(sorted[next].owner, sorted[next].position);
    segment->AddTerm(key, postings);
  }
  segment->Finish();
  return segment;
}

}  // namespace svgdb
