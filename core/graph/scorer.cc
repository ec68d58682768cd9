#include "core/graph/scorer.h"

namespace svgdb {

void Scorer::Begin(const Code& code, const EncodedVector& query) {
  query_ = &query;
  Use(code.ForQuery(query), /*step=*/0);
}

void Scorer::Use(const Code& code, size_t step) {
  if (steps_.size() == step) steps_.emplace_back();
  step_ = step;
  code_ = &code;
  steps_[step].code = &code;
  code.Prepare(*query_, steps_[step].query);
}

std::span<const Candidate> Scorer::Score(std::span<const NodeId> nodes) {
  Batch batch;
  Fetch(nodes, batch);
  return Score(batch, Candidate::Worst());
}

}  // namespace svgdb
