// The interface of the compressed forms in which a field's vectors are searched.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/cache_lines.h"
#include "core/distance/candidate.h"
#include "core/distance/kernels.h"
#include "core/quantization/encoded_vector.h"

namespace svgdb {

class Code;

// What a code works out once for each query. An object may be reused, which keeps its buffers.
struct PreparedQuery {
  const Code* code = nullptr;
  const EncodedVector* vector = nullptr;

  // The other members are for a LearnedCode.
  RowQuery row{};
  CacheLines<int8_t> planes{};
  std::vector<float> components{};
  // The squared lengths of the parts of the query that the code's projection keeps and drops.
  float kept = 0;
  float dropped = 0;
  float dropped_share = 0;
};

// One compressed form of a field's vectors, with a row of bytes for each node. A field's codes form
// a chain from the coarsest to the finest, and a search moves along it when a code proves too
// coarse. Every virtual function works on a whole query or a batch of nodes.
//
// Distances are raw (see metric.h). Threads may use different nodes freely, and may read the same
// node.
class Code {
 public:
  // How far a search can rely on the code's distances.
  enum class Accuracy {
    // Errors() gives standard deviations.
    kEstimated,
    // Errors() gives the most by which the exact distance can be below the code's.
    kBounded,
  };

  virtual ~Code() = default;

  Accuracy accuracy() const { return accuracy_; }
  // Null for the finest code.
  const Code* finer() const { return finer_; }
  const Kernels& kernels() const { return kernels_; }
  // The rows that Score() reads.
  virtual RowTable rows() const = 0;

  // Prepares the query for the first code of the chain, from this one on, that can measure
  // distances from it. `prepared` borrows `query`.
  void Prepare(const EncodedVector& query, PreparedQuery& prepared) const {
    prepared.code = this;
    prepared.vector = &query;
    if (!TryPrepare(prepared)) finer_->Prepare(query, prepared);
  }

  // Writes the distances to at most kScoreBatch nodes, whose `rows` come from Kernels::fetch, and
  // may overwrite three more. Returns a bit for each that is within `bound`, give or take rounding.
  virtual uint32_t Score(const PreparedQuery& query, std::span<const NodeId> nodes,
                         const uint8_t* const* rows, double bound, double* distances) const = 0;

  // Writes the error of each candidate's distance, in the sense that accuracy() gives.
  virtual void Errors(const PreparedQuery& query, std::span<const Candidate> candidates,
                      double* errors) const = 0;

 protected:
  // Borrows `finer`.
  Code(Accuracy accuracy, const Code* finer, const Kernels& kernels)
      : accuracy_(accuracy), finer_(finer), kernels_(kernels) {}

 private:
  // A code that refuses any query must have a finer one.
  virtual bool TryPrepare(PreparedQuery& /*query*/) const { return true; }

  Accuracy accuracy_;
  const Code* finer_;
  const Kernels& kernels_;
};

}  // namespace svgdb
