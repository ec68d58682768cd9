#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

struct Sq8Products {
  int32_t One(const int8_t* code) const {
    int32_t sum = 0;
    for (size_t i = 0; i < bytes; ++i) sum += query[i] * code[i];
    return sum;
  }

  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
    return Int4{One(a), One(b), One(c), One(d)};
  }

  const int8_t* query;
  size_t bytes;
};

struct Simd : Registers<16> {
  static Ints AddQuads(Ints sums, Bytes a, Bytes b) { return AddQuadsByShifts<Simd>(sums, a, b); }

  template <size_t kParts>
  static Ints AddLevels(Ints sums, const Bytes (&a)[kParts], const Bytes (&b)[kParts]) {
    for (size_t i = 0; i < kParts; ++i) sums = AddQuads(sums, a[i], b[i]);
    return sums;
  }

  static Int4 SumEach(Ints a, Ints b, Ints c, Ints d) {
    const auto sum = [](Ints lanes) { return lanes[0] + lanes[1] + lanes[2] + lanes[3]; };
    return Int4{sum(a), sum(b), sum(c), sum(d)};
  }

  static Bytes Lookup(const uint8_t* table, Bytes indices) {
    for (size_t i = 0; i < kBytes; ++i) indices[i] = table[indices[i]];
    return indices;
  }

  static uint32_t MaskOf(Ints comparison) {
    return (comparison[0] & 1) | (comparison[1] & 2) | (comparison[2] & 4) | (comparison[3] & 8);
  }
};

struct BitCounts {
  int32_t One(const int8_t* row) const {
    int32_t sum = 0;
    for (size_t i = 0; i < bytes; i += 8) {
      uint64_t own = 0;
      uint64_t other = 0;
      __builtin_memcpy(&own, query + i, sizeof(own));
      __builtin_memcpy(&other, row + i, sizeof(other));
      sum += __builtin_popcountll(own ^ other);
    }
    return sum;
  }

  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
    return Int4{One(a), One(b), One(c), One(d)};
  }

  const int8_t* query;
  size_t bytes;
};

}  // namespace

constinit const Kernels kPortableKernels = MakeKernels<Simd, Sq8Products, BitCounts>("portable");

}  // namespace svgdb
