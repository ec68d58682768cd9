#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

void DotCodes(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
              int32_t* out) {
  for (size_t j = 0; j < count; ++j) {
    int32_t sum = 0;
    for (size_t i = 0; i < bytes; ++i) sum += query[i] * codes[j][i];
    out[j] = sum;
  }
}

}  // namespace

constinit const Kernels kPortableKernels = {"portable", SquaredL2Loop, DotLoop, DotCodes,
                                            QuantizeLoop};

}  // namespace svgdb
