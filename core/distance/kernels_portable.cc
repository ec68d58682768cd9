#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

template <typename Value>
struct Products {
  int32_t One(const int8_t* code) const {
    int32_t sum = 0;
    for (size_t i = 0; i < bytes; ++i) sum += query[i] * code[i];
    return sum;
  }

  int32_t One(const uint8_t* levels) const {
    int32_t sum = 0;
    for (size_t i = 0; i < bytes; ++i) {
      sum +=
          static_cast<int16_t>(query[i] * (levels[i] & 15) + query[bytes + i] * (levels[i] >> 4));
    }
    return sum;
  }

  Int4 operator()(const Value* a, const Value* b, const Value* c, const Value* d) const {
    return Int4{One(a), One(b), One(c), One(d)};
  }

  const int8_t* query;
  size_t bytes;
};

struct BinaryProducts {
  int32_t One(const uint8_t* row) const {
    int32_t sum = 0;
    for (size_t j = 0; j < kBinaryPlanes; ++j) {
      for (size_t i = 0; i < bytes; ++i)
        sum += static_cast<int16_t>(query[j * bytes + i] * (row[i] >> (j & 4) & 1 << j % 4));
    }
    return sum;
  }

  Int4 operator()(const uint8_t* a, const uint8_t* b, const uint8_t* c, const uint8_t* d) const {
    return Int4{One(a), One(b), One(c), One(d)};
  }

  const int8_t* query;
  size_t bytes;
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

constinit const Kernels kPortableKernels =
    MakeKernels<Products<int8_t>, Products<uint8_t>, BinaryProducts, BitCounts>("portable");

}  // namespace svgdb
