#include "core/inverted/segment.h"

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

#include "core/inverted/weighted_list.h"

namespace svgdb {
namespace {

constexpr size_t kTermsPerBucket = 4;

// One part of a merge.
struct MergeSource {
  const Segment* segment;
  // The number of each document in the merged segment, or kNoDoc if it is deleted.
  std::vector<DocId> new_docs{};
  uint32_t next_term = 0;

  bool is_done() const { return next_term == segment->keys().size(); }
  TermKey key() const { return segment->keys()[next_term]; }

  void MoveWeightedTermTo(Postings& postings) {
    for (WeightedCursor run(segment->list(next_term++)); run.first() != kNoDoc; run.Next()) {
      for (size_t i = 0; i < run.weights().size(); ++i) {
        if (run.weights()[i] == 0) continue;
        const DocId doc = new_docs[run.first() + (run.is_dense() ? i : run.offsets()[i])];
        if (doc == kNoDoc) continue;
        postings.docs.push_back(doc);
        postings.weights.push_back(run.weights()[i]);
      }
    }
  }

  void MoveTermTo(Postings& postings) {
    if (segment->form() == Segment::Lists::kWeighted) return MoveWeightedTermTo(postings);
    PostingCursor cursor(segment->list(next_term++));
    for (DocId doc = cursor.Advance(0); doc != kNoDoc; doc = cursor.Advance(doc + 1)) {
      if (new_docs[doc] == kNoDoc) continue;
      const size_t before = postings.positions.size();
      cursor.ReadPositions(postings.positions);
      postings.docs.push_back(new_docs[doc]);
      postings.frequencies.push_back(postings.positions.size() - before);
    }
  }
};

template <typename... Values>
size_t BytesOfAll(const std::vector<Values>&... vectors) {
  return ((vectors.capacity() * sizeof(Values)) + ...);
}

}  // namespace

Segment::Segment(std::vector<PointSlot> slots, std::vector<uint32_t> lengths, Lists form)
    : form_(form),
      slots_(std::move(slots)),
      lengths_(std::move(lengths)),
      docs_by_slot_(slots_.size()),
      words_(std::accumulate(lengths_.begin(), lengths_.end(), uint64_t{0})),
      bm25_(slots_.size(), words_) {
  std::iota(docs_by_slot_.begin(), docs_by_slot_.end(), 0);
  if (!std::ranges::is_sorted(slots_))
    std::ranges::sort(docs_by_slot_, {}, [&](DocId doc) { return slots_[doc]; });
}

void Segment::AddTerm(TermKey key, const Postings& postings) {
  keys_.push_back(key);
  offsets_.push_back(lists_.size());
  if (form_ == Lists::kWeighted) return AppendWeightedList(postings, lists_);
  AppendPostingList(postings, bm25(), lengths_, lists_);
}

void Segment::Finish() {
  lists_.resize(lists_.size() + kListPadding);
  lists_.shrink_to_fit();
  for (auto* numbers : {&slots_, &lengths_, &offsets_}) numbers->shrink_to_fit();
  keys_.shrink_to_fit();
  buckets_.assign(keys_.size() / kTermsPerBucket + 2, 0);
  for (const TermKey key : keys_) ++buckets_[BucketOf(key) + 1];
  std::partial_sum(buckets_.begin(), buckets_.end(), buckets_.begin());
}

std::optional<DocId> Segment::FindSlot(PointSlot slot) const {
  if (slots_.empty() || slot < slots_[docs_by_slot_.front()] || slot > slots_[docs_by_slot_.back()])
    return std::nullopt;
  const DocId doc =
      *std::ranges::lower_bound(docs_by_slot_, slot, {}, [&](DocId each) { return slots_[each]; });
  return slots_[doc] == slot ? std::optional(doc) : std::nullopt;
}

std::optional<uint32_t> Segment::FindTerm(TermKey key) const {
  const size_t bucket = BucketOf(key);
  for (uint32_t term = buckets_[bucket]; term < buckets_[bucket + 1]; ++term) {
    if (keys_[term] == key) return term;
  }
  return std::nullopt;
}

size_t Segment::memory_bytes() const {
  return sizeof(*this) +
         BytesOfAll(slots_, lengths_, docs_by_slot_, keys_, buckets_, offsets_, lists_);
}

std::optional<DocId> LiveSegment::FindLive(PointSlot slot) const {
  const std::optional<DocId> doc = segment_->FindSlot(slot);
  return doc.has_value() && IsLive(*doc) ? doc : std::nullopt;
}

LiveSegment LiveSegment::Without(std::span<const DocId> docs, const Counts& terms) const {
  LiveSegment rest(segment_);
  rest.documents_ = documents_ - docs.size();
  rest.words_ = words_;
  Counts bits;
  for (const DocId doc : docs) {
    rest.words_ -= segment_->lengths()[doc];
    bits.push_back({doc / 32, uint32_t{1} << doc % 32});
  }
  rest.deleted_bits_ = deleted_bits_.Plus(bits);
  rest.deleted_with_term_ = deleted_with_term_.Plus(terms);
  return rest;
}

std::shared_ptr<const Segment> LiveSegment::Merge(std::span<const LiveSegment> parts,
                                                  Cancelled cancelled) {
  std::vector<MergeSource> sources;
  std::vector<PointSlot> slots;
  std::vector<uint32_t> lengths;
  for (const LiveSegment& part : parts) {
    const Segment& segment = part.segment();
    MergeSource& source = sources.emplace_back(MergeSource{&segment});
    for (DocId doc = 0; doc < segment.documents(); ++doc) {
      source.new_docs.push_back(part.IsLive(doc) ? slots.size() : kNoDoc);
      if (!part.IsLive(doc)) continue;
      slots.push_back(segment.slot(doc));
      lengths.push_back(segment.lengths()[doc]);
    }
  }
  auto merged = std::make_shared<Segment>(std::move(slots), std::move(lengths),
                                          parts.front().segment().form());
  Postings postings;
  for (size_t terms = 1;; ++terms) {
    std::erase_if(sources, [](const MergeSource& source) { return source.is_done(); });
    if (sources.empty()) break;
    if (terms % 4096 == 0 && cancelled()) return nullptr;
    const TermKey key = std::ranges::min_element(sources, {}, &MergeSource::key)->key();
    postings.Clear();
    for (MergeSource& source : sources) {
      if (source.key() == key) source.MoveTermTo(postings);
    }
    if (!postings.docs.empty()) merged->AddTerm(key, postings);
  }
  merged->Finish();
  return merged;
}

LiveSegment LiveSegment::WithoutLosses(const LiveSegment& before, const LiveSegment& after) const {
  const Segment& part = before.segment();
  std::vector<DocId> docs;
  for (const auto [word, bits] : after.deleted_bits_.Since(before.deleted_bits_)) {
    for (uint32_t rest = bits; rest != 0; rest &= rest - 1)
      docs.push_back(*segment_->FindSlot(part.slot(word * 32 + std::countr_zero(rest))));
  }
  Counts terms = after.deleted_with_term_.Since(before.deleted_with_term_);
  for (auto& [term, count] : terms) term = *segment_->FindTerm(part.keys()[term]);
  return Without(docs, terms);
}

size_t LiveSegment::memory_bytes() const {
  return segment_->memory_bytes() + deleted_bits_.memory_bytes() +
         deleted_with_term_.memory_bytes();
}

}  // namespace svgdb
