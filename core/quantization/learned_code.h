// The learned code, on which graph searches and approximate scans run.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>

#include "core/base/slot_array.h"
#include "core/quantization/code.h"
#include "core/quantization/projection.h"
#include "core/quantization/sq8_code.h"

namespace svgdb {

// All that is learned of a field's vectors to encode them. It never changes.
struct CodeModel {
  Projection projection;
  // The variance that the dropped components add to an inner product, for a query whose dropped
  // part has length 1 and a row whose scale is 1.
  float dropped_variance = 0;
  // The median share of a vector's squared length that is in the dropped components.
  float usual_dropped_share = 1;
};

// What an approximate scan works out once for each query. An object may be reused.
struct PreparedSigns {
  SignQuery query{};
  CacheLines<uint8_t> tables{};
};

// A graph search mostly waits for memory, so a row takes a few whole cache lines and holds all that
// a distance needs. It has 4 bits for each component y[i] of the projected vector, which
// stand for levels c[i] on both sides of zero. Its scale makes inner products unbiased, as in Gao
// and Long's RaBitQ: it is |y|^2 / <y, c>. Its base is the part of the distance that depends on the
// node alone.
//
// The code also keeps the sign of each component, with a scale and a base of their own, in blocks
// that a scan passes over. core/distance/code_layout.h has both layouts.
//
// The code knows nothing of the dropped components, which does no harm while they are small in the
// query or in the node. A vector is strange if they are unusually large, as after a drift of the
// data. Once the code has a strange node, it refuses strange queries. Under the dot metric it also
// refuses stored vectors as queries, since the graph is built in another geometry.
class LearnedCode final : public Code {
 public:
  // Learning takes the square of the dimension in memory.
  static constexpr size_t kMaxDimension = 4096;
  // The step between 16 levels that suits a standard normal variable best (Max, 1960).
  static constexpr float kLevelStep = 0.3352F;
  // Sign blocks are consecutive in memory up to each multiple of this many.
  static constexpr size_t kConsecutiveBlocks = kFirstChunkRows;

  // A row of an SQ8 code with up to 32 dimensions is one cache line already.
  static bool Suits(const VectorSpace& space) {
    return !space.on_disk && !IsManhattan(space.metric) && space.dimension > kCodeBlockBytes &&
           space.dimension <= kMaxDimension;
  }

  // Borrows `sq8`, which is the finer code.
  LearnedCode(std::shared_ptr<const CodeModel> model, const Sq8Code& sq8);

  const std::shared_ptr<const CodeModel>& model() const { return model_; }
  size_t sign_bytes() const { return projection_.outputs() / 8; }
  size_t bytes_per_node() const { return rows_.row_bytes() + kTrailerBytes + sign_bytes(); }

  RowTable rows() const override { return rows_.table(); }
  uint32_t Score(const PreparedQuery& query, std::span<const NodeId> nodes,
                 const uint8_t* const* rows, double bound, double* distances) const override;
  void Errors(const PreparedQuery& query, std::span<const Candidate> candidates,
              double* errors) const override;
  // Errors() squared is `rounding` plus `dropped` times CodeModel::dropped_variance.
  struct Variance {
    double rounding;
    double dropped;
  };
  Variance VarianceOf(const PreparedQuery& query, Candidate candidate) const;

  // A scan gives each node the benefit of this many standard `deviations` of its signs' error.
  void PrepareSigns(const PreparedQuery& query, double deviations, PreparedSigns& signs) const;
  // Each of `masks` has a bit for each node of a block, from `first_block` on. Clears the bits of
  // the nodes whose signs put them beyond `bound`.
  void ScanSigns(const PreparedQuery& query, const PreparedSigns& signs, size_t first_block,
                 double bound, std::span<uint64_t> masks) const;

  // The remaining functions are for the writer. The last three work as in RawSlotArray.

  void Encode(NodeId node, const ScaledVector& vector);

  void Reserve(size_t nodes);
  void Discard(NodeId first, NodeId end);
  void RestoreHugePages();

 private:
  bool TryPrepare(PreparedQuery& query) const override;
  bool IsStrange(float dropped_share) const;
  // Writes the vector less `centre_gain` times the centre, and returns its squared length. The
  // result is in units of `unit`, and is shortened if it is too long for a trailer.
  float Centre(const ScaledVector& vector, double unit, double centre_gain, float* centred) const;

  const FloatVectors& floats_;
  std::shared_ptr<const CodeModel> model_;
  const Projection& projection_;
  bool inner_product_;
  double squared_centre_;
  std::atomic<bool> has_strange_nodes_ = false;
  SlotArray<uint8_t> rows_;
  SlotArray<uint8_t> sign_blocks_;
};

}  // namespace svgdb
