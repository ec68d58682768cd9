#include "core/recall/code_probes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/graph/beam_search.h"

namespace svgdb {
namespace {

constexpr size_t kNearRank = 10;
constexpr size_t kNeighbors = 40;
// A query counts with at most this noise, so that a few clumps of near-duplicates cannot decide.
constexpr double kMaxNoise = 3;
// A query that the code refuses runs on the SQ8 code, which costs about as much as this noise.
constexpr double kNoiseOfRefusal = 0.5;

float MedianOf(std::vector<double> values) {
  if (values.empty()) return 0;
  std::ranges::sort(values);
  return static_cast<float>(std::clamp(values[values.size() / 2], 0.0, 1e6));
}

}  // namespace

void CodeProbes::Add(std::span<const float> query, NodeId own) {
  thread_local BeamSearch beam;
  const Sq8Code& sq8 = field_.vectors().sq8();
  std::vector<int8_t> code;
  const EncodedVector vector = sq8.EncodeQuery(query, code);
  PreparedQuery prepared;
  sq8.Prepare(vector, prepared);
  QueryStats stats;
  std::vector<Candidate> nearest;
  for (const Candidate found :
       beam.Run(field_.graph().graph(), prepared, {.window = kNeighbors + 1}, stats)) {
    if (found.node() != own)
      nearest.emplace_back(found.node(), sq8.ExactDistance(vector, found.node()));
  }
  if (nearest.size() < kNeighbors) return;
  std::ranges::sort(nearest);
  nearest.resize(kNeighbors);
  probes_.push_back({query, std::move(nearest)});
}

CodeProbes::Fit CodeProbes::Measure(std::shared_ptr<const CodeModel> model) const {
  const VectorStore& vectors = field_.vectors();
  LearnedCode code(std::move(model), vectors.sq8());
  code.Reserve(kNeighbors);
  std::vector<int8_t> buffer;
  std::vector<float> values;
  PreparedQuery prepared;
  double squared_noise = 0;
  std::vector<double> dropped_variances;
  std::vector<double> dropped_shares;
  for (const auto& [query, nearest] : probes_) {
    const EncodedVector vector = vectors.sq8().EncodeQuery(query, buffer);
    for (NodeId row = 0; row < kNeighbors; ++row)
      code.Encode(row, vectors.Scaled(nearest[row].node(), values));
    code.Prepare(vector, prepared);
    if (prepared.code != &code) {
      squared_noise += kNoiseOfRefusal * kNoiseOfRefusal;
      continue;
    }
    dropped_shares.push_back(prepared.dropped_share);
    double sum = 0;
    double squares = 0;
    LearnedCode::Variance expected{};
    for (NodeId row = 0; row < kNeighbors; ++row) {
      const uint8_t* const address = RowAddress(code.rows(), row);
      std::array<double, 4> estimate;
      code.Score(prepared, {&row, 1}, &address, 0, estimate.data());
      const double error = estimate[0] - nearest[row].distance();
      sum += error;
      squares += error * error;
      const auto [rounding, dropped] = code.VarianceOf(prepared, {row, estimate[0]});
      expected = {expected.rounding + rounding, expected.dropped + dropped};
    }
    // An error that all neighbours share changes no rank.
    squares = std::max(0.0, squares - sum * sum / kNeighbors);
    const double gap = nearest.back().distance() - nearest[kNearRank - 1].distance();
    squared_noise += std::fmin(squares / kNeighbors / (gap * gap), kMaxNoise * kMaxNoise);
    if (expected.dropped > 0)
      dropped_variances.push_back((squares - expected.rounding) / expected.dropped);
  }
  return {std::sqrt(squared_noise / std::max<size_t>(1, probes_.size())),
          MedianOf(std::move(dropped_variances)), MedianOf(std::move(dropped_shares))};
}

}  // namespace svgdb
