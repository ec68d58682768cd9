#include "core/search/sparse_search.h"

#include <algorithm>
#include <array>
#include <bit>
#include <optional>
#include <utility>

#include "core/base/prefetch.h"
#include "core/distance/kernels.h"
#include "core/fields/sparse_field.h"
#include "core/inverted/weighted_list.h"
#include "core/search/best_hits.h"

namespace svgdb {
namespace {

// A sum starts as negative zero, which no sum of products that are not zero can give. That tells
// the documents without any of the query's indices from those whose products cancel.
constexpr float kUntouched = -0.0F;
// The sums are compared with the threshold this many at a time.
constexpr uint32_t kSumsPerTest = 32;
// A scope with less than one in this many of the points is looked up, and not tested.
constexpr uint64_t kNarrowScope = 32;

// Adds the lists up, window by window, in the order of the query's indices. A score is therefore
// the same in whatever segment or shard its point is.
class SparseSearch {
 public:
  SparseSearch(const Scope& scope, const VectorValue& query, const SearchOptions& options)
      : field_(static_cast<const SparseField&>(*scope.view.index)),
        scope_(scope),
        query_(query),
        best_(field_.points(), options.k, options.max_distance) {}

  SearchResult Run(Cancelled cancelled) && {
    SearchResult result;
    for (const auto& live : scope_.view.segments) SearchSegment(*live, cancelled);
    result.hits = std::move(best_).Finish();
    result.explanation.plan = Plan::kSparse;
    result.explanation.postings = postings_;
    return result;
  }

 private:
  struct Term {
    WeightedCursor run;
    float weight;
  };

  void SearchSegment(const LiveSegment& live, Cancelled cancelled) {
    const Segment& segment = live.segment();
    terms_.clear();
    for (size_t i = 0; i < query_.indices.size(); ++i) {
      const std::optional<uint32_t> term = segment.FindTerm(KeyOfIndex(query_.indices[i]));
      if (term.has_value() && query_.values[i] != 0)
        terms_.push_back({WeightedCursor(segment.list(*term)), query_.values[i]});
    }
    if (terms_.empty()) return;
    if (scope_.count * kNarrowScope < scope_.view.count) return SearchAmongScope(live);
    for (DocId first = 0; first < segment.documents(); first += kWeightedWindow) {
      if (first % (64 * kWeightedWindow) == kWeightedWindow && cancelled()) return;
      const uint32_t size = std::min(kWeightedWindow, segment.documents() - first);
      if (!AddUp(first)) continue;
      for (uint32_t start = 0; start < size; start += kSumsPerTest) {
        if (!AnyReaches(start, best_.threshold())) continue;
        for (uint32_t i = start; i < start + kSumsPerTest; ++i) Consider(live, first, i);
      }
    }
  }

  void SearchAmongScope(const LiveSegment& live) {
    std::vector<DocId> docs;
    for (const PointSlot slot : SlotsOf(scope_.slots)) {
      if (const auto doc = live.FindLive(field_.nodes().NodeOf(slot))) docs.push_back(*doc);
    }
    std::ranges::sort(docs);
    for (size_t i = 0; i < docs.size();) {
      const DocId first = docs[i] / kWeightedWindow * kWeightedWindow;
      const bool has_sums = AddUp(first);
      for (; i < docs.size() && docs[i] - first < kWeightedWindow; ++i) {
        if (has_sums) Consider(live, first, docs[i] - first);
      }
    }
  }

  // Sets the sums of a window, unless no list has a document in it.
  bool AddUp(DocId first) {
    bool has_sums = false;
    for (Term& term : terms_) {
      while (term.run.first() < first) term.run.Next();
      if (term.run.first() != first) continue;
      if (!std::exchange(has_sums, true)) sums_.fill(kUntouched);
      const WeightedCursor run = term.run;
      term.run.Next();
      postings_ += run.documents();
      if (run.is_dense()) {
        kernels_.add_weights(run.weights().data(), term.weight, kWeightedWindow, sums_.data());
      } else {
        Scatter(run, term.weight);
      }
    }
    return has_sums;
  }

  void Scatter(const WeightedCursor& run, float factor) {
    const std::span<const float> weights = run.weights();
    const uint16_t* const offsets = run.offsets();
    // Runs are too short for the hardware to prefetch. The list's next run follows this one and has
    // about its size, so it is fetched at the same pace, for the next window.
    const char* ahead = reinterpret_cast<const char*>(offsets + weights.size());
    PrefetchLine(ahead + 64);
    PrefetchLine(ahead);
    size_t i = 0;
    for (; i + 8 <= weights.size(); i += 8) {
      PrefetchLine(ahead + 128 + 6 * i);
      // The offsets differ, so all the loads may precede the stores.
      std::array<float, 8> updated;
#pragma GCC unroll 8
      for (size_t j = 0; j < 8; ++j) updated[j] = sums_[offsets[i + j]] + factor * weights[i + j];
#pragma GCC unroll 8
      for (size_t j = 0; j < 8; ++j) sums_[offsets[i + j]] = updated[j];
    }
    for (; i < weights.size(); ++i) sums_[offsets[i]] += factor * weights[i];
  }

  bool AnyReaches(uint32_t start, float threshold) const {
    const float* const sums = &sums_[start];
    int32_t reached = 0;
#pragma omp simd reduction(| : reached)
    for (uint32_t i = 0; i < kSumsPerTest; ++i) reached |= sums[i] >= threshold ? -1 : 0;
    return reached != 0;
  }

  void Consider(const LiveSegment& live, DocId first, uint32_t offset) {
    const float sum = sums_[offset];
    if (sum < best_.threshold() ||
        std::bit_cast<uint32_t>(sum) == std::bit_cast<uint32_t>(kUntouched) ||
        !live.IsLive(first + offset))
      return;
    field_.nodes().AnyAt(live.segment().slot(first + offset), [&](PointSlot slot) {
      if (!scope_.slots.contains(slot)) return false;
      best_.Offer({slot, -sum});
      return true;
    });
  }

  const Kernels& kernels_ = BestKernels();
  const SparseField& field_;
  const Scope& scope_;
  const VectorValue& query_;
  BestHits best_;
  uint64_t postings_ = 0;
  std::vector<Term> terms_;
  alignas(64) std::array<float, kWeightedWindow> sums_;
};

}  // namespace

SearchResult SearchSparse(const Scope& scope, const VectorValue& query,
                          const SearchOptions& options, Cancelled cancelled) {
  return SparseSearch(scope, query, options).Run(cancelled);
}

}  // namespace svgdb
