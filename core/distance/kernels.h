// The inner loops, once for each instruction set.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace svgdb {

// Codes are padded with zeros to a multiple of this many bytes.
inline constexpr size_t kCodeBlockBytes = 32;

// The largest magnitude in an SQ8 code. Leaving out -128 keeps AVX2's 16-bit sums exact.
inline constexpr int kMaxSq8Value = 127;

// Describes the 8-bit code (SQ8) of a vector x: x[i] ~ mean + step * code[i].
struct Sq8Summary {
  float mean = 0;
  float step = 0;
  // The Euclidean distance between x and its decoded form.
  float error = 0;
  int32_t squared_code_norm = 0;
  int32_t code_sum = 0;
};

// Starts each row of a 4-bit (SQ4) or binary code, which stands for x[i] ~ low + step * level[i].
// Of the n bytes after an SQ4 header, byte i has level[i] in its low half and level[n + i] in its
// high half.
struct LowBitHeader {
  float step;
  float low;
  float sum;  // The sum of the decoded coordinates.
  float base;
};

// A query for SQ4 or binary codes. The distance to a row is the sum of `step`, `low` and `sum`,
// each times the header's field of that name, plus both bases. The `step` term is also multiplied
// by the inner product of `code` and the row's levels.
struct LowBitQuery {
  const int8_t* code;
  float step;
  float low;
  float sum;
  float base;
  // A distance is reliable only if it is above floor + trust * (the header's step)^2.
  float floor;
  float trust;
};

// A binary code is a row of n bytes, in whole cache lines: a LowBitHeader, then one bit for each of
// some rotated coordinates. Bit j of the i-th byte after the header is coordinate j * (n - 16) + i.
// A query for it is 8 planes of n bytes, each laid out like the row, and a set bit j counts 2^(j %
// 4) times its byte in plane j. With n at most kMaxBinaryBytes, the SIMD sums fit 16 bits.
inline constexpr size_t kBinaryPlanes = 8;
inline constexpr size_t kMaxBinaryBytes = 512;

struct BinaryQuery {
  float step;
  int32_t sum;  // The product with a binary code of all ones.
};

// A vector is padded to a multiple of this many coordinates before it is rotated.
inline constexpr size_t kRotationBlock = 128;

// See Kernels::insert_sorted.
inline constexpr size_t kSortedPadding = 8;

// The header of an SQ8 code, in units of the kernel's width.
struct KernelPoint {
  float step;
  float mean;          // Multiplied by the square root of the dimension.
  float squared_norm;  // Of the vector less its mean.
  float error;         // Multiplied by the square root of Sq8Code::trust().
};

struct Kernels {
  std::string_view name;

  // Sum of (a[i] * a_gain - b[i] * b_gain)^2.
  float (*squared_l2)(const float* a, float a_gain, const float* b, float b_gain, size_t size);

  float (*dot)(const float* a, const float* b, size_t size);

  // Sum of |a[i] - b[i]|.
  float (*l1)(const float* a, const float* b, size_t size);

  // Sum of |offset + a_step * a[i] - b_step * b[i]|.
  float (*l1_sq8)(const int8_t* a, float a_step, const int8_t* b, float b_step, float offset,
                  size_t size);

  // Writes the `size` values of an SQ8 code.
  Sq8Summary (*encode_sq8)(const float* vector, size_t size, int8_t* code);

  // Writes the `bytes` bytes of an SQ4 code. The header's base is |decoded x|^2 - |x - decoded
  // x|^2, which makes squared distances unbiased.
  LowBitHeader (*encode_sq4)(const float* vector, float gain, size_t size, size_t bytes,
                             uint8_t* levels);

  // Subtracts the mean from the first `size` values and returns it. Then multiplies all `padded`
  // values by a fixed orthogonal matrix that spreads a vector about evenly over the coordinates.
  float (*rotate)(float* values, size_t size, size_t padded);

  // Writes the bits of a binary code, and returns the sum of those coordinates' magnitudes.
  float (*encode_binary)(const float* rotated, size_t bytes, uint8_t* row);

  // Writes the planes of a query for binary codes of `bytes` bytes.
  BinaryQuery (*encode_binary_query)(const float* rotated, size_t bytes, int8_t* planes);

  // Each of the next five kernels writes `count` results, and may overwrite up to three more.

  // The inner products of `query` with each SQ8 code.
  void (*dot_sq8)(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
                  int32_t* out);

  // The number of bits in which `query` and each row differ.
  void (*hamming)(const int8_t* query, const int8_t* const* rows, size_t count, size_t bytes,
                  int32_t* out);

  // The distances to SQ4 codes, whose `rows` start at their headers; `bytes` leaves the header out.
  // Writes NaN for each distance that is not reliable, and returns whether all are reliable.
  bool (*sq4_distances)(const LowBitQuery& query, const uint8_t* const* rows, size_t count,
                        size_t bytes, float* out);

  // The distances to binary codes, reported as by sq4_distances. Here `bytes` includes the header.
  bool (*binary_distances)(const LowBitQuery& query, const uint8_t* const* rows, size_t count,
                           size_t bytes, float* out);

  // exp(-squared distance) from point `from` to each of `to`. Writes NaN where the codes are too
  // coarse for the distance, and returns whether it wrote none.
  bool (*gaussians)(const KernelPoint* points, const int8_t* const* codes, uint32_t from,
                    const uint32_t* to, size_t count, size_t bytes, float* out);

  // One pass of coordinate descent for core/edges/nnls.h, over the rows of a symmetric
  // matrix whose `stride` is a multiple of 8. Returns whether a weight moved past its limit.
  bool (*descend)(const float* matrix, size_t size, size_t stride, const float* limits,
                  float* weights, float* residuals);

  // Adds `value` to `size` sorted entries, and returns its position. Up to kSortedPadding more
  // entries may move along with them; those must be sorted too, and no smaller than `value`.
  size_t (*insert_sorted)(uint64_t* entries, size_t size, uint64_t value);
};

// Keeps kernel values, and their products with weights, clear of denormals.
inline constexpr float kMaxExponent = 40;

// The kernels that this CPU can run, fastest first. The last is "portable".
std::span<const Kernels* const> SupportedKernels();

inline const Kernels& BestKernels() { return *SupportedKernels().front(); }

// Each kernels_*.cc defines one of these. Only SupportedKernels() knows which are safe to call.
extern const Kernels kPortableKernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;
extern const Kernels kAvx512VnniKernels;
extern const Kernels kNeonKernels;

}  // namespace svgdb
