#include "core/graph/scorer.h"

#include <algorithm>
#include <cmath>

namespace svgdb {

Precision Scorer::Coarsest(const VectorStore& vectors, const Probe& probe) {
  if (!vectors.sketches().Serves(probe)) return Precision::kCode;
  return vectors.outlines().bytes_per_node() > 0 ? Precision::kOutline : Precision::kSketch;
}

void Scorer::Begin(const VectorStore& vectors, const Probe& probe, Precision precision) {
  vectors_ = &vectors;
  probe_ = &probe;
  precision_ = std::max(precision, Coarsest(vectors, probe));
  if (precision_ <= Precision::kSketch) sketch_query_ = vectors.sketches().QueryFor(probe);
  if (precision_ == Precision::kOutline)
    outline_query_ = vectors.outlines().QueryFor(probe, planes_);
}

void Scorer::Fetch(std::span<const NodeId> nodes, Batch& batch) const {
  if (precision_ == Precision::kSketch) {
    vectors_->sketches().Fetch(nodes, batch.rows.data());
  } else if (precision_ == Precision::kOutline) {
    vectors_->outlines().Fetch(nodes, batch.rows.data());
  } else {
    for (const NodeId node : nodes) vectors_->PrefetchCode(node);
  }
  batch.count = nodes.size();
  batch.precision = precision_;
  std::ranges::copy(nodes, batch.nodes.begin());
}

std::span<const Candidate> Scorer::Score(std::span<const NodeId> nodes) {
  Batch batch;
  Fetch(nodes, batch);
  return Score(batch, Candidate::Worst());
}

std::span<const Candidate> Scorer::Score(const Batch& batch, Candidate bound) {
  const std::span<const NodeId> nodes(batch.nodes.data(), batch.count);
  // Few pass, and which do cannot be predicted, so this does not branch.
  const auto keep = [&](const auto& scores) {
    size_t count = 0;
    for (size_t i = 0; i < nodes.size(); ++i) {
      const Candidate candidate(nodes[i], scores[i]);
      scored_[count] = candidate;
      count += candidate < bound ? 1 : 0;
    }
    return std::span(scored_).first(count);
  };

  std::array<double, kMaxDegree> scores;
  if (batch.precision <= Precision::kSketch) {
    const bool outlines = batch.precision == Precision::kOutline;
    const std::span<const uint8_t* const> rows(batch.rows.data(), batch.count);
    std::array<float, kMaxDegree> rough;
    if (outlines ? vectors_->outlines().Score(outline_query_, rows, rough.data())
                 : vectors_->sketches().Score(sketch_query_, rows, rough.data())) {
      return keep(rough);
    }
    size_t coarse = 0;
    for (size_t i = 0; i < nodes.size(); ++i) {
      scores[i] = rough[i];
      if (!std::isnan(rough[i])) continue;
      vectors_->Estimate(*probe_, nodes.subspan(i, 1), &scores[i]);
      ++coarse;
    }
    if (coarse >= 4 && 2 * coarse > nodes.size())
      precision_ = std::max(precision_, outlines ? Precision::kSketch : Precision::kCode);
  } else if (batch.precision == Precision::kCode) {
    vectors_->Estimate(*probe_, nodes, scores.data());
  } else {
    for (size_t i = 0; i < nodes.size(); ++i) scores[i] = vectors_->ExactScore(*probe_, nodes[i]);
  }
  return keep(scores);
}

}  // namespace svgdb
