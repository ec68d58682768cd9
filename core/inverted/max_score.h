// Finds the best documents of a segment without scoring most of them, by block-max MaxScore.
//
// The documents are taken in windows. In each, the terms with the lowest bounds are optional for as
// long as these bounds add up to less than the threshold, since a document with only those terms
// cannot reach it. The lists of the other terms are added up, and the optional terms are then
// looked up only for the documents that can still reach the threshold.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/cancelled.h"
#include "core/inverted/segment.h"

namespace svgdb {

// An object keeps its buffers from one search to the next.
class MaxScore {
 public:
  struct WeightedList {
    const uint8_t* list;
    float weight;
  };

  struct Query {
    const Segment& segment;
    // They must be lists of this segment.
    std::span<const WeightedList> lists;
    Bm25 bm25;
    // Receives each document whose score may reach the threshold, deleted ones too, and returns the
    // new threshold. The score does not depend on the order of the lists, or on what was skipped.
    absl::FunctionRef<float(DocId doc, float score)> offer;
    Cancelled cancelled;
  };

  // Both return the number of postings that were scored.
  uint64_t Search(const Query& query, float threshold);
  // Considers only `docs`, which are ascending.
  uint64_t SearchAmong(const Query& query, float threshold, std::span<const DocId> docs);

 private:
  static constexpr uint32_t kWindow = 4096;

  struct Term {
    PostingCursor* cursor;
    float weight;
    // The most that the term can add to a score, in the segment or in the window.
    float bound;
  };

  void Start(const Query& query, float threshold);
  void SetThreshold(float threshold);
  float BoundOf(const Term& term, float impact) const;
  // The number of terms at the front that may be optional.
  size_t CountOptional(std::span<const Term> terms) const;
  // The number that should be. If their bounds come near the threshold, almost every candidate
  // needs its look-ups, and adding up a few more lists is cheaper. That halves the time of long
  // queries.
  size_t ChooseOptional(std::span<const Term> terms) const;

  void SearchWindow(DocId first, DocId end);
  // Calls take(doc, score) for the term's documents in the window, apart from those in blocks that
  // cannot reach the threshold. `others` bounds what the other terms add.
  template <typename Take>
  void ScoreWindow(const Term& term, DocId first, DocId end, double others, Take take);
  // Makes the document a candidate if its score is at least `least`. It does so without a branch.
  void Consider(DocId doc, double score, double least) {
    docs_[candidates_] = doc;
    scores_[candidates_] = score;
    candidates_ += score >= least ? 1 : 0;
  }
  // Adds these terms to the candidates' scores, and offers the candidates that are left.
  void Complete(std::span<const Term> optional);

  const Query* query_ = nullptr;
  // A little below the threshold, to allow for rounding in the bounds.
  double least_ = 0;
  uint64_t scored_ = 0;

  std::vector<PostingCursor> cursors_;
  // Both are in ascending order of their bounds.
  std::vector<Term> terms_;
  std::vector<Term> window_terms_;
  // The first `candidates_` of these documents and scores may still reach the threshold. Floats add
  // up exactly in a double, unless they differ by a factor of over 2^29.
  size_t candidates_ = 0;
  std::vector<DocId> docs_ = std::vector<DocId>(kWindow);
  std::vector<double> scores_ = std::vector<double>(kWindow);
  // These two are all zeros between windows.
  std::vector<double> sums_ = std::vector<double>(kWindow);
  std::vector<uint64_t> touched_ = std::vector<uint64_t>(kWindow / 64);
};

}  // namespace svgdb
