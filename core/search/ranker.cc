#include "core/search/ranker.h"

#include <cmath>

namespace svgdb {

Ranker::Ranker(SearchContext& context)
    : context_(context),
      vectors_(context.field.vectors()),
      sq8_(vectors_.sq8()),
      query_(context.query),
      best_(context.field.points(), context.options.k, context.options.max_distance),
      raw_limit_(vectors_.ToRawDistance(best_.limit())) {}

// The distance is rounded here, so that ties are judged on the float32 that the caller will see.
double Ranker::Distance(NodeId node, PointSlot slot) {
  ++context_.explanation.stats.distance_computations;
  ++context_.work.exact_distances;
  double raw = 0;
  if (!vectors_.on_disk()) {
    raw = sq8_.ExactDistance(query_, node);
  } else if (const auto vector = context_.field.ValueOf(context_.scope.view, slot, buffer_);
             vector.ok()) {
    raw = sq8_.ExactDistance(query_, node, vector->values.data());
  } else {
    context_.status.Update(vector.status());
  }
  const double distance = vectors_.ToMetricDistance(raw);
  const auto rounded = static_cast<float>(distance);
  return std::isnormal(rounded) ? rounded : distance;
}

}  // namespace svgdb
