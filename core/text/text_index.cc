#include "core/text/text_index.h"

#include <algorithm>
#include <optional>

#include "core/inverted/phrase.h"

namespace svgdb {
namespace {

// The lists of the phrases of one requirement.
using Alternatives = absl::InlinedVector<const uint8_t*, 1>;

uint64_t CountPostings(const Alternatives& lists) {
  uint64_t count = 0;
  for (const uint8_t* list : lists) count += SizeOfPostingList(list);
  return count;
}

std::vector<DocId> DocsInAny(const Alternatives& lists) {
  std::vector<DocId> docs;
  for (const uint8_t* list : lists) {
    const size_t before = docs.size();
    PostingCursor cursor(list);
    for (DocId doc = cursor.Advance(0); doc != kNoDoc; doc = cursor.Advance(doc + 1))
      docs.push_back(doc);
    std::inplace_merge(docs.begin(), docs.begin() + before, docs.end());
  }
  return docs;
}

void KeepDocsInAny(const Alternatives& lists, std::vector<DocId>& docs) {
  std::vector<PostingCursor> cursors(lists.begin(), lists.end());
  size_t kept = 0;
  for (const DocId doc : docs) {
    if (std::ranges::any_of(cursors, [&](PostingCursor& each) { return each.Advance(doc) == doc; }))
      docs[kept++] = doc;
  }
  docs.resize(kept);
}

// A document may be returned twice.
std::vector<DocId> MatchInSegment(const Segment& segment, std::span<const Requirement> requirements,
                                  Cancelled cancelled) {
  PhraseLists phrases;
  std::vector<Alternatives> all;
  for (const Requirement& requirement : requirements) {
    Alternatives& lists = all.emplace_back();
    for (const Phrase& phrase : requirement) {
      if (const uint8_t* list = phrases.Find(segment, phrase, cancelled)) lists.push_back(list);
    }
    if (lists.empty()) return {};
  }
  if (all.empty()) return {};
  std::ranges::sort(all, {}, CountPostings);
  std::vector<DocId> docs = DocsInAny(all.front());
  for (size_t i = 1; i < all.size() && !docs.empty(); ++i) {
    if (i % 16 == 0 && cancelled()) break;
    KeepDocsInAny(all[i], docs);
  }
  return docs;
}

}  // namespace

TextStatistics& TextStatistics::operator+=(const TextStatistics& other) {
  documents += other.documents;
  words += other.words;
  for (const auto& [key, count] : other.documents_with) documents_with[key] += count;
  return *this;
}

TextStatistics TextIndex::StatisticsFor(std::span<const Clause> clauses) const {
  TextStatistics statistics{.documents = documents()};
  statistics.documents_with.reserve(clauses.size());
  for (const Clause& clause : clauses) {
    for (const TermKey key : clause.phrase) statistics.documents_with[key] = 0;
  }
  for (const auto& live : segments) {
    statistics.words += live->words();
    for (auto& [key, count] : statistics.documents_with) {
      if (const std::optional<uint32_t> term = live->segment().FindTerm(key))
        count += live->DocumentsWith(*term);
    }
  }
  return statistics;
}

SlotSet TextIndex::Match(std::span<const Requirement> requirements, Cancelled cancelled) const {
  std::vector<PointSlot> slots;
  for (const auto& live : segments) {
    for (const DocId doc : MatchInSegment(live->segment(), requirements, cancelled)) {
      if (live->IsLive(doc)) slots.push_back(live->segment().slot(doc));
    }
  }
  return {slots.size(), slots.data()};
}

uint64_t TextIndex::documents() const {
  uint64_t count = 0;
  for (const auto& live : segments) count += live->documents();
  return count;
}

uint64_t TextIndex::memory_bytes() const {
  uint64_t bytes = 0;
  for (const auto& live : segments) bytes += live->memory_bytes();
  return bytes;
}

const TextIndex* FindTextIndex(const ReadView& view, std::string_view field) {
  for (const auto& index : view.sources.text) {
    if (index->field == field) return index.get();
  }
  return nullptr;
}

}  // namespace svgdb
