#include "core/inverted/phrase.h"

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

namespace svgdb {
namespace {

// The number of positions and documents that are read between two polls for cancellation.
constexpr size_t kWorkPerPoll = 1 << 16;

struct PhraseTerm {
  const uint8_t* list;
  // The term's places in the phrase, ascending.
  std::vector<uint32_t> offsets;
};

// Returns the first document at or after `doc` that has all the terms, or kNoDoc.
DocId NextWithAll(std::span<PostingCursor> terms, DocId doc) {
  for (size_t agreed = 0; agreed < terms.size() && doc != kNoDoc;) {
    const DocId found = terms[agreed].Advance(doc);
    agreed = found == doc || agreed == 0 ? agreed + 1 : 0;
    doc = found;
  }
  return doc;
}

// Finds where a phrase starts if its term at `offset` has one of these positions.
void FindStarts(std::span<const uint32_t> positions, uint32_t offset,
                std::vector<uint32_t>& starts) {
  starts.clear();
  for (const uint32_t position : positions) {
    if (position >= offset) starts.push_back(position - offset);
  }
}

// Keeps the starts from which a term with these positions is `offset` words away.
void KeepStarts(std::span<const uint32_t> positions, uint32_t offset,
                std::vector<uint32_t>& starts) {
  auto position = positions.begin();
  size_t kept = 0;
  for (const uint32_t start : starts) {
    while (position != positions.end() && *position < start + offset) ++position;
    if (position != positions.end() && *position == start + offset) starts[kept++] = start;
  }
  starts.resize(kept);
}

// `terms` has the rarest term first.
Postings FindOccurrences(std::span<const PhraseTerm> terms, Cancelled cancelled) {
  std::vector<PostingCursor> cursors;
  cursors.reserve(terms.size());
  for (const PhraseTerm& term : terms) cursors.emplace_back(term.list);
  Postings postings;
  std::vector<uint32_t> starts;
  std::vector<uint32_t> positions;
  size_t work = 0;
  for (DocId doc = NextWithAll(cursors, 0); doc != kNoDoc; doc = NextWithAll(cursors, doc + 1)) {
    for (size_t i = 0; i < terms.size() && (i == 0 || !starts.empty()); ++i) {
      positions.clear();
      cursors[i].ReadPositions(positions);
      if (i == 0) FindStarts(positions, terms[0].offsets[0], starts);
      for (const uint32_t offset : terms[i].offsets) {
        work += terms.size() + positions.size();
        if (work >= kWorkPerPoll) {
          if (cancelled()) return {};
          work = 0;
        }
        KeepStarts(positions, offset, starts);
        if (starts.empty()) break;
      }
    }
    // Only the number of occurrences matters, and positions of 0 take no room.
    for (size_t i = 0; i < starts.size(); ++i) postings.Add(doc, 0);
  }
  return postings;
}

}  // namespace

const uint8_t* PhraseLists::Find(const Segment& segment, std::span<const TermKey> phrase,
                                 Cancelled cancelled) {
  std::map<const uint8_t*, std::vector<uint32_t>> offsets;
  for (uint32_t offset = 0; offset < phrase.size(); ++offset) {
    const std::optional<uint32_t> term = segment.FindTerm(phrase[offset]);
    if (!term.has_value()) return nullptr;
    if (phrase.size() == 1) return segment.list(*term);
    offsets[segment.list(*term)].push_back(offset);
  }
  if (cancelled()) return nullptr;
  std::vector<PhraseTerm> terms;
  terms.reserve(offsets.size());
  for (auto& [list, places] : offsets) terms.push_back({list, std::move(places)});
  std::ranges::sort(terms, {}, [](const PhraseTerm& term) { return SizeOfPostingList(term.list); });
  const Postings postings = FindOccurrences(terms, cancelled);
  if (postings.docs.empty()) return nullptr;
  std::vector<uint8_t>& list = lists_.emplace_back();
  AppendPostingList(postings, segment.bm25(), segment.lengths(), list);
  list.resize(list.size() + kListPadding);
  return list.data();
}

}  // namespace svgdb
