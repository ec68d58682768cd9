// The interface of the compressed forms in which a field's vectors are searched.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "core/base/slot_array.h"
#include "core/distance/candidate.h"
#include "core/distance/kernels.h"
#include "core/quantization/encoded_vector.h"

namespace svgdb {

// What a code works out once for each query. An object may be reused, which keeps its buffer.
struct PreparedQuery {
  const EncodedVector* vector = nullptr;
  LowBitQuery terms{};
  std::vector<int8_t> buffer;
};

// Nodes whose codes are on their way from memory.
struct FetchedNodes {
  static constexpr size_t kCapacity = 32;

  std::span<const NodeId> span() const { return {nodes.data(), count}; }

  size_t count = 0;
  std::array<NodeId, kCapacity> nodes;
  std::array<const uint8_t*, kCapacity> rows;
};

// One compressed form of a field's vectors, with a row of bytes for each node. A field's codes form
// a chain from the coarsest to the finest, and a search moves along it when a code proves too
// coarse. Every virtual function that a search calls works on a whole query or a batch of nodes.
//
// Distances are raw (see metric.h). Threads may use different nodes freely, and may read the same
// node.
class Code {
 public:
  // How far a search can rely on the code's distances.
  enum class Accuracy {
    // Errors() gives standard deviations, which are so large that what a search finds must be
    // scored again on finer() before it is re-ranked. Edges are never chosen on such a code.
    kRough,
    // Errors() gives standard deviations.
    kEstimated,
    // Errors() gives the most by which the exact distance can be below the code's.
    kBounded,
  };

  struct Scored {
    // The number of candidates written.
    size_t kept;
    // The number of nodes for which this code was too coarse, so that a finer one was read.
    size_t too_coarse = 0;
  };

  virtual ~Code() = default;

  Accuracy accuracy() const { return accuracy_; }
  // Null for the finest code.
  const Code* finer() const { return finer_.get(); }
  size_t bytes_per_node() const { return rows_.row_bytes(); }

  // The first code of the chain, from this one on, that can measure distances from `query`.
  const Code& ForQuery(const EncodedVector& query) const {
    return Supports(query) ? *this : finer_->ForQuery(query);
  }

  // `prepared` borrows `query`, which this code must support.
  virtual void Prepare(const EncodedVector& query, PreparedQuery& prepared) const {
    prepared.vector = &query;
  }

  // Starts to load the nodes' codes into the cache, and writes what Score() needs to `rows`.
  virtual void Fetch(std::span<const NodeId> nodes, const uint8_t** rows) const = 0;

  // Writes to `kept` the nodes that are nearer than `bound`. `kept` must have room for all nodes.
  virtual Scored Score(const PreparedQuery& query, const FetchedNodes& fetched, Candidate bound,
                       Candidate* kept) const = 0;

  // Writes the error of each candidate's distance, in the sense that accuracy() gives.
  virtual void Errors(const EncodedVector& query, std::span<const Candidate> candidates,
                      double* errors) const = 0;

  // The remaining functions are for the writer. The last three work as in RawSlotArray.

  // Writes the node's row. The finer codes must have encoded the node already.
  virtual void Encode(NodeId node, const float* vector) = 0;

  void Reserve(size_t nodes) {
    if (bytes_per_node() > 0) rows_.Reserve(nodes);
  }
  void Discard(NodeId first, NodeId end) {
    if (bytes_per_node() > 0) rows_.Discard(first, end);
  }
  void RestoreHugePages() { rows_.RestoreHugePages(); }

 protected:
  Code(Accuracy accuracy, size_t row_bytes, std::shared_ptr<const Code> finer)
      : accuracy_(accuracy), finer_(std::move(finer)), rows_(row_bytes) {}

  uint8_t* Row(NodeId node) const { return rows_.Row(node); }

  // Does the second half of Score(), and returns the number of candidates kept. Few nodes pass,
  // and which ones cannot be predicted, so this does not branch.
  template <typename Distance>
  static size_t KeepNearer(std::span<const NodeId> nodes, const Distance* distances,
                           Candidate bound, Candidate* kept) {
    size_t count = 0;
    for (size_t i = 0; i < nodes.size(); ++i) {
      const Candidate candidate(nodes[i], distances[i]);
      kept[count] = candidate;
      count += candidate < bound ? 1 : 0;
    }
    return count;
  }

 private:
  // A code that refuses any query must have a finer one.
  virtual bool Supports(const EncodedVector& /*query*/) const { return true; }

  Accuracy accuracy_;
  std::shared_ptr<const Code> finer_;
  SlotArray<uint8_t> rows_;
};

}  // namespace svgdb
