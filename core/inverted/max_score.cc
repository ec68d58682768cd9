#include "core/inverted/max_score.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

namespace svgdb {
namespace {

// The first windows are small, so that a threshold is known early.
constexpr uint32_t kFirstWindow = 256;
constexpr uint64_t kPostingsPerPoll = 1 << 18;

}  // namespace

void MaxScore::Start(const Query& query, float threshold) {
  query_ = &query;
  scored_ = candidates_ = 0;
  SetThreshold(threshold);
  cursors_.clear();
  cursors_.reserve(query.lists.size());
  terms_.clear();
  for (const auto& [list, weight] : query.lists) {
    Term& term = terms_.emplace_back(Term{&cursors_.emplace_back(list), weight, 0});
    term.bound = BoundOf(term, term.cursor->bound());
  }
  std::ranges::sort(terms_, {}, &Term::bound);
}

void MaxScore::SetThreshold(float threshold) { least_ = threshold * (1 - 1e-5); }

float MaxScore::BoundOf(const Term& term, float impact) const {
  return term.weight * query_->bm25.BoundFrom(query_->segment.bm25(), impact);
}

size_t MaxScore::CountOptional(std::span<const Term> terms) const {
  size_t count = 0;
  double sum = 0;
  while (count < terms.size() && (sum += terms[count].bound) < least_) ++count;
  return count;
}

size_t MaxScore::ChooseOptional(std::span<const Term> terms) const {
  size_t count = CountOptional(terms);
  double rest = 0;
  for (const Term& term : terms.first(count)) rest += term.bound;
  uint64_t postings = 0;
  for (const Term& term : terms.subspan(count)) postings += term.cursor->size();
  for (; count > 0 && rest > least_ / 2 && terms[count - 1].cursor->size() < 2 * postings;
       --count) {
    rest -= terms[count - 1].bound;
    postings += terms[count - 1].cursor->size();
  }
  return count;
}

uint64_t MaxScore::Search(const Query& query, float threshold) {
  Start(query, threshold);
  uint64_t polled = 0;
  for (DocId next = 0, window = kFirstWindow;; window = std::min(2 * window, kWindow)) {
    DocId first = kNoDoc;
    for (const Term& term : std::span(terms_).subspan(CountOptional(terms_)))
      first = std::min(first, term.cursor->NextPossible(next));
    if (first == kNoDoc) break;
    next = first + window;
    SearchWindow(first, next);
    if (scored_ - polled < kPostingsPerPoll) continue;
    if (query.cancelled()) break;
    polled = scored_;
  }
  return scored_;
}

uint64_t MaxScore::SearchAmong(const Query& query, float threshold, std::span<const DocId> docs) {
  Start(query, threshold);
  for (size_t first = 0; first < docs.size(); first += kFirstWindow) {
    if (first % kWindow == kWindow - kFirstWindow && query.cancelled()) break;
    for (const DocId doc : docs.subspan(first, std::min<size_t>(kFirstWindow, docs.size() - first)))
      Consider(doc, 0, 0);
    Complete(terms_);
  }
  return scored_;
}

void MaxScore::SearchWindow(DocId first, DocId end) {
  window_terms_.clear();
  double all = 0;
  for (const Term& term : terms_) {
    const float impact = term.cursor->BoundIn(first, end);
    if (impact == 0) continue;
    window_terms_.push_back({term.cursor, term.weight, BoundOf(term, impact)});
    all += window_terms_.back().bound;
  }
  if (all < least_) return;
  std::ranges::sort(window_terms_, {}, &Term::bound);
  const size_t optional = ChooseOptional(window_terms_);
  double rest = 0;
  for (const Term& term : std::span(window_terms_).first(optional)) rest += term.bound;
  const std::span<const Term> required = std::span(window_terms_).subspan(optional);
  const double least = least_ - rest;
  if (required.size() == 1) {
    ScoreWindow(required.front(), first, end, rest,
                [&](DocId doc, float score) { Consider(doc, score, least); });
    return Complete(std::span(window_terms_).first(optional));
  }
  double* sums = sums_.data();
  uint64_t* touched = touched_.data();
  for (const Term& term : required) {
    // A document in a skipped block cannot reach the threshold, so its sum may be incomplete.
    ScoreWindow(term, first, end, all - term.bound, [=](DocId doc, float score) {
      const uint32_t place = doc - first;
      sums[place] += score;
      touched[place / 64] |= uint64_t{1} << place % 64;
    });
  }
  for (uint32_t word = 0; word < (end - first) / 64; ++word) {
    for (uint64_t bits = std::exchange(touched[word], 0); bits != 0; bits &= bits - 1) {
      const uint32_t place = word * 64 + std::countr_zero(bits);
      Consider(first + place, std::exchange(sums[place], 0), least);
    }
  }
  Complete(std::span(window_terms_).first(optional));
}

template <typename Take>
void MaxScore::ScoreWindow(const Term& term, DocId first, DocId end, double others, Take take) {
  PostingCursor& cursor = *term.cursor;
  const uint32_t* lengths = query_->segment.lengths().data();
  const Bm25 bm25 = query_->bm25;
  const float weight = term.weight;
  for (DocId next = first; next < end && cursor.SkipTo(next); next = cursor.block_last() + 1) {
    if (others < least_ && others + BoundOf(term, cursor.block_bound()) < least_) continue;
    const PostingCursor::Run run = cursor.Read(next, end);
    std::array<float, PostingCursor::kBlockSize> scores;
#pragma omp simd
    for (size_t i = 0; i < run.size; ++i)
      scores[i] = weight * bm25.Impact(run.frequencies[i], lengths[run.docs[i]]);
    for (size_t i = 0; i < run.size; ++i) take(run.docs[i], scores[i]);
    scored_ += run.size;
  }
}

void MaxScore::Complete(std::span<const Term> optional) {
  const uint32_t* lengths = query_->segment.lengths().data();
  const Bm25 bm25 = query_->bm25;
  double rest = 0;
  for (const Term& term : optional) rest += term.bound;
  for (auto term = optional.rbegin(); term != optional.rend() && candidates_ > 0; ++term) {
    rest -= term->bound;
    const double least = least_ - rest;
    const float weight = term->weight;
    uint64_t found = 0;
    term->cursor->LookUp({docs_.data(), std::exchange(candidates_, 0)}, [&](size_t i,
                                                                            uint32_t frequency) {
      found += frequency > 0 ? 1 : 0;
      Consider(docs_[i], scores_[i] + weight * bm25.Impact(frequency, lengths[docs_[i]]), least);
    });
    scored_ += found;
  }
  for (size_t i = 0, count = std::exchange(candidates_, 0); i < count; ++i) {
    if (scores_[i] >= least_ && scores_[i] > 0)
      SetThreshold(query_->offer(docs_[i], static_cast<float>(scores_[i])));
  }
}

}  // namespace svgdb
