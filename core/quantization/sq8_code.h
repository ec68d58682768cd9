// The 8-bit code (SQ8), which every dense field has.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/base/slot_array.h"
#include "core/quantization/code.h"
#include "core/quantization/float_vectors.h"

namespace svgdb {

// Scalar quantization with a mean and a step for each vector, so nothing is trained and no earlier
// point can spoil a later one. Each row carries a bound on its error, and where that is too large
// for the distance at hand, the float32 vector is read instead. Under hamming a row holds the
// vector's bits, which are exact.
//
// Edge selection and exact scans call this class directly, because they need its error bounds.
class Sq8Code final : public Code {
 public:
  // Borrows `floats`. If they are in memory, they serve as the finer code.
  explicit Sq8Code(const FloatVectors& floats);

  const FloatVectors& floats() const { return floats_; }
  Metric metric() const { return metric_; }
  size_t bytes_per_node() const { return rows_.row_bytes(); }
  // The length of Values(), with its padding.
  size_t code_bytes() const { return code_bytes_; }
  // An estimate is reliable where the squared distance exceeds this many squared errors.
  double trust() const { return trust_; }

  const Sq8Header& Header(NodeId node) const {
    return *reinterpret_cast<const Sq8Header*>(rows_.Row(node));
  }
  const int8_t* Values(NodeId node) const {
    return reinterpret_cast<const int8_t*>(rows_.Row(node) + sizeof(Sq8Header));
  }
  void Prefetch(NodeId node) const { PrefetchBytes(rows_.Row(node), bytes_per_node()); }

  // Whether encoding `vector` would give the node's row.
  bool Matches(NodeId node, const float* vector) const;

  // Adds `weight` times the vector that the row stands for, as queries see it: under cosine it has
  // length 1. The metric must not be hamming.
  void AddDecoded(NodeId node, double weight, std::span<double> sum) const;

  // A stored vector, as the origin of distances in the graph's geometry.
  EncodedVector Encoded(NodeId node) const;
  // A query, as the origin of distances under the field's metric. The result borrows both
  // arguments.
  EncodedVector EncodeQuery(std::span<const float> query, std::vector<int8_t>& buffer) const;

  // Writes an estimate of the raw distance to each node.
  void Estimate(const EncodedVector& query, std::span<const NodeId> nodes, double* distances) const;
  // The smallest exact distance that a node with this estimate can have.
  double LowerBound(const EncodedVector& query, NodeId node, double estimate) const;
  // The exact raw distance, or the estimate if the float32 vectors are not in memory.
  double ExactDistance(const EncodedVector& query, NodeId node) const;
  // The exact raw distance to a node whose float32 values are `vector`.
  double ExactDistance(const EncodedVector& query, NodeId node, const float* vector) const;

  RowTable rows() const override { return rows_.table(); }
  uint32_t Score(const PreparedQuery& query, std::span<const NodeId> nodes,
                 const uint8_t* const* rows, double bound, double* distances) const override;
  void Errors(const PreparedQuery& query, std::span<const Candidate> candidates,
              double* errors) const override;

  // These two are for the writer.
  void Encode(NodeId node, const float* vector);
  RawSlotArray& mutable_rows() { return rows_; }

 private:
  Sq8Code(const FloatVectors& floats, std::unique_ptr<const Code> uncompressed);

  EncodedVector Quantize(const float* vector, int8_t* code) const;
  void EstimateL1(const EncodedVector& query, std::span<const NodeId> nodes,
                  double* distances) const;
  void CountBits(const EncodedVector& query, std::span<const NodeId> nodes,
                 double* distances) const;
  double GainOf(NodeId node, const EncodedVector& query) const;
  // Returns `estimate`, or a better distance if coding errors of length `error` make it unreliable.
  double Checked(const EncodedVector& query, NodeId node, double estimate, double error) const;

  const FloatVectors& floats_;
  std::unique_ptr<const Code> uncompressed_;
  SlotArray<uint8_t> rows_;
  size_t dimension_;
  size_t code_bytes_;
  Metric metric_;
  double trust_;
};

}  // namespace svgdb
