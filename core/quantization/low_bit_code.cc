#include "core/quantization/low_bit_code.h"

#include <array>
#include <cmath>

namespace svgdb {

Code::Scored LowBitCode::Score(const PreparedQuery& query, const FetchedNodes& fetched,
                               Candidate bound, Candidate* kept) const {
  const std::span<const NodeId> nodes = fetched.span();
  std::array<float, FetchedNodes::kCapacity> rough;
  if (layout_.kernel(query.terms, fetched.rows.data(), nodes.size(), layout_.kernel_bytes,
                     rough.data())) {
    return {KeepNearer(nodes, rough.data(), bound, kept)};
  }
  std::array<double, FetchedNodes::kCapacity> distances;
  size_t too_coarse = 0;
  for (size_t i = 0; i < nodes.size(); ++i) {
    distances[i] = rough[i];
    if (!std::isnan(rough[i])) continue;
    sq8_.Estimate(*query.vector, nodes.subspan(i, 1), &distances[i]);
    ++too_coarse;
  }
  return {KeepNearer(nodes, distances.data(), bound, kept), too_coarse};
}

}  // namespace svgdb
