// An inverted index of a fixed set of documents.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/base/cancelled.h"
#include "core/base/shared_counters.h"
#include "core/inverted/posting_list.h"
#include "core/payload/slot_set.h"

namespace svgdb {

// A term is known only by a hash. Among ten million terms, the chance that any two share one is
// three in a million.
using TermKey = uint64_t;

// Holds a posting list for each term. A document is one version of a point. A segment never changes
// once Finish() has been called, and any number of threads may then read it.
class Segment {
 public:
  // The form of the lists: that of posting_list.h, or that of weighted_list.h.
  enum class Lists { kWords, kWeighted };

  // Document d is the point in slots[d], and has lengths[d] words.
  Segment(std::vector<PointSlot> slots, std::vector<uint32_t> lengths, Lists form = Lists::kWords);

  // Terms must be added in ascending order.
  void AddTerm(TermKey key, const Postings& postings);
  void Finish();

  Lists form() const { return form_; }
  uint32_t documents() const { return slots_.size(); }
  PointSlot slot(DocId doc) const { return slots_[doc]; }
  std::span<const uint32_t> lengths() const { return lengths_; }
  uint64_t words() const { return words_; }
  std::optional<DocId> FindSlot(PointSlot slot) const;

  // A term's number is its place among these keys.
  std::span<const TermKey> keys() const { return keys_; }
  std::optional<uint32_t> FindTerm(TermKey key) const;
  const uint8_t* list(uint32_t term) const { return &lists_[offsets_[term]]; }
  // The function under which the lists' bounds hold.
  const Bm25& bm25() const { return bm25_; }

  size_t memory_bytes() const;

 private:
  size_t BucketOf(TermKey key) const { return (key >> 32) * (buckets_.size() - 1) >> 32; }

  Lists form_;
  std::vector<PointSlot> slots_;
  std::vector<uint32_t> lengths_;
  std::vector<DocId> docs_by_slot_;
  uint64_t words_;
  Bm25 bm25_;

  std::vector<TermKey> keys_;
  // The first term of each of the equal ranges into which the keys are divided.
  std::vector<uint32_t> buckets_;
  std::vector<uint32_t> offsets_;
  std::vector<uint8_t> lists_;
};

// A segment as one read view sees it, without the documents that had been deleted by then. It never
// changes: a delete makes a new one.
class LiveSegment {
 public:
  using Counts = std::vector<SharedCounters::Increment>;

  explicit LiveSegment(std::shared_ptr<const Segment> segment)
      : segment_(std::move(segment)),
        documents_(segment_->documents()),
        words_(segment_->words()) {}

  const Segment& segment() const { return *segment_; }
  bool IsLive(DocId doc) const { return (deleted_bits_[doc / 32] >> doc % 32 & 1) == 0; }
  std::optional<DocId> FindLive(PointSlot slot) const;

  // These three count only live documents. The last is only for lists of words.
  uint32_t documents() const { return documents_; }
  uint64_t words() const { return words_; }
  uint32_t DocumentsWith(uint32_t term) const {
    return SizeOfPostingList(segment_->list(term)) - deleted_with_term_[term];
  }

  // `docs` must be live and distinct. `terms` says how many of them have each term, by its number.
  LiveSegment Without(std::span<const DocId> docs, const Counts& terms) const;

  // Returns a segment of the live documents of all `parts`, or null if `cancelled` returned true.
  static std::shared_ptr<const Segment> Merge(std::span<const LiveSegment> parts,
                                              Cancelled cancelled);
  // Deletes from a merged segment what one of its parts has lost between `before` and `after`.
  LiveSegment WithoutLosses(const LiveSegment& before, const LiveSegment& after) const;

  size_t memory_bytes() const;

 private:
  std::shared_ptr<const Segment> segment_;
  uint32_t documents_;
  uint64_t words_;
  SharedCounters deleted_bits_;
  SharedCounters deleted_with_term_;
};

}  // namespace svgdb
