// What the SQ4 and binary codes share.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "core/quantization/code.h"
#include "core/quantization/sq8_code.h"

namespace svgdb {

// A code whose rows start with a LowBitHeader. Its kernel marks the distances for which the code
// is too coarse, and the SQ8 code supplies those.
class LowBitCode : public Code {
 public:
  Scored Score(const PreparedQuery& query, const FetchedNodes& fetched, Candidate bound,
               Candidate* kept) const final;

 protected:
  // `kernel_bytes` is the length that `kernel` takes with each batch of rows.
  struct Layout {
    size_t row_bytes;
    decltype(Kernels::sq4_distances) kernel;
    size_t kernel_bytes;
  };

  // `sq8` must be `finer` or follow it in the chain.
  LowBitCode(Accuracy accuracy, const Layout& layout, std::shared_ptr<const Code> finer,
             const Sq8Code& sq8)
      : Code(accuracy, layout.row_bytes, std::move(finer)), layout_(layout), sq8_(sq8) {}

  const Sq8Code& sq8() const { return sq8_; }
  float Step(NodeId node) const { return reinterpret_cast<const LowBitHeader*>(Row(node))->step; }

 private:
  Layout layout_;
  const Sq8Code& sq8_;
};

}  // namespace svgdb
