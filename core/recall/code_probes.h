// Measures how well a learned code tells a query's neighbours apart.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/fields/dense_field.h"
#include "core/quantization/learned_code.h"

namespace svgdb {

// A few queries, each with its nearest nodes and their exact distances. The caller holds a read
// guard for as long as the object exists.
class CodeProbes {
 public:
  // The fields are those of CodeModel, except for the first.
  struct Fit {
    // The standard deviation of a distance's error, as a share of the gap between the 10th and the
    // 40th nearest node. It is the root mean square over the queries.
    double noise;
    float dropped_variance;
    float usual_dropped_share;
  };

  explicit CodeProbes(const DenseField& field) : field_(field) {}

  bool empty() const { return probes_.empty(); }

  // Adds a query, which is borrowed. `own` is the node that has this vector, if there is one.
  void Add(std::span<const float> query, NodeId own = kNoNode);

  Fit Measure(std::shared_ptr<const CodeModel> model) const;

 private:
  struct Probe {
    std::span<const float> query;
    std::vector<Candidate> nearest;
  };

  const DenseField& field_;
  std::vector<Probe> probes_;
};

}  // namespace svgdb
