// The inner loops, once for each instruction set.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace svgdb {

// Codes are padded with zeros to a multiple of this many bytes.
inline constexpr size_t kCodeBlockBytes = 32;

// The largest magnitude in a code. Leaving out -128 keeps AVX2's 16-bit sums exact.
inline constexpr int kMaxCode = 127;

// A vector x is coded in 8 bits as x[i] ~ mean + step * code[i].
struct Quantization {
  float mean = 0;
  float step = 0;
  // The Euclidean length of what the code misses.
  float error = 0;
  int32_t squared_code_norm = 0;
  int32_t code_sum = 0;
};

// A sketch is a 4-bit code, x[i] ~ low + step * level[i], after this header. Of its n
// bytes, byte i has level[i] in the low half and level[n + i] in the high half.
struct SketchHeader {
  float step;
  float low;
  float sum;  // Of the decoded vector.
  float base;
};

// A sketch's score is the sum of each field here times the header's field of that name, with
// `step` also times the product of the levels and `code`, plus both bases.
struct SketchQuery {
  const int8_t* code;
  float step;
  float low;
  float sum;
  float base;
  // A score counts if it is above floor + trust * (the header's step)^2.
  float floor;
  float trust;
};

// An outline is a row of n bytes, whole cache lines: a SketchHeader, then a bit for each of some
// rotated coordinates. Bit j of the i-th byte after the header is coordinate j * (n - 16) + i.
// Its query is 8 planes of n bytes, laid out like the row, and a set bit j counts 2^(j % 4) times
// its byte in plane j. With n at most kMaxOutlineBytes, SIMD sums of those fit 16 bits.
inline constexpr size_t kOutlinePlanes = 8;
inline constexpr size_t kMaxOutlineBytes = 512;

struct OutlineQuery {
  float step;
  int32_t sum;  // The product with an outline of all ones.
};

// What is rotated has a multiple of this many coordinates.
inline constexpr size_t kRotationBlock = 128;

// See Kernels::insert_sorted.
inline constexpr size_t kSortedPadding = 8;

// An 8-bit code in units of the kernel's width.
struct KernelPoint {
  float step;
  float mean;          // Times the root of the dimension.
  float squared_norm;  // Without the mean.
  float error;         // Times the root of how many squared errors a distance must span.
};

struct Kernels {
  std::string_view name;

  // Sum of (a[i] * a_gain - b[i] * b_gain)^2.
  float (*squared_l2)(const float* a, float a_gain, const float* b, float b_gain, size_t size);

  float (*dot)(const float* a, const float* b, size_t size);

  // Sum of |a[i] - b[i]|.
  float (*l1)(const float* a, const float* b, size_t size);

  // Sum of |offset + a_step * a[i] - b_step * b[i]|.
  float (*l1_codes)(const int8_t* a, float a_step, const int8_t* b, float b_step, float offset,
                    size_t size);

  // Writes `size` codes.
  Quantization (*quantize)(const float* vector, size_t size, int8_t* code);

  // Writes a sketch of `bytes` bytes. Its base is |decoded x|^2 - |x - decoded x|^2, with
  // which squared distances come out unbiased.
  SketchHeader (*sketch)(const float* vector, float gain, size_t size, size_t bytes,
                         uint8_t* levels);

  // Takes the mean off the first `size` values and returns it. Then multiplies all `padded` by
  // a fixed orthogonal matrix that spreads a vector about evenly over the coordinates.
  float (*rotate)(float* values, size_t size, size_t padded);

  // Writes the bits of an outline, and returns the sum of those coordinates' magnitudes.
  float (*outline)(const float* rotated, size_t bytes, uint8_t* row);

  // Writes the planes of a query for outlines of `bytes` bytes.
  OutlineQuery (*outline_query)(const float* rotated, size_t bytes, int8_t* planes);

  // The next five write `count` results, and may overwrite up to three more.

  // The inner products of `query` with each code.
  void (*dot_codes)(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
                    int32_t* out);

  // The number of bits in which `query` and each row differ.
  void (*hamming)(const int8_t* query, const int8_t* const* rows, size_t count, size_t bytes,
                  int32_t* out);

  // `sketches` point at headers. A score that does not count is NaN, and makes it return false.
  bool (*score_sketches)(const SketchQuery& query, const uint8_t* const* sketches, size_t count,
                         size_t bytes, float* out);

  // The same for outlines. `bytes` counts the header too.
  bool (*score_outlines)(const SketchQuery& query, const uint8_t* const* outlines, size_t count,
                         size_t bytes, float* out);

  // exp(-squared distance) from point `from` to each of `to`. Where the codes are too coarse
  // for that it writes NaN, and returns false.
  bool (*gaussians)(const KernelPoint* points, const int8_t* const* codes, uint32_t from,
                    const uint32_t* to, size_t count, size_t bytes, float* out);

  // One pass of coordinate descent for core/edges/nnls.h, over the rows of a symmetric
  // matrix whose `stride` is a multiple of 8. Returns whether a weight moved past its limit.
  bool (*descend)(const float* matrix, size_t size, size_t stride, const float* limits,
                  float* weights, float* residuals);

  // Adds `value` to `size` sorted entries, and returns its place. Up to kSortedPadding more
  // entries may move along with them; those must be sorted too, and no smaller than `value`.
  size_t (*insert_sorted)(uint64_t* entries, size_t size, uint64_t value);
};

// Keeps kernel values, and their products with weights, clear of denormals.
inline constexpr float kLargestExponent = 40;

// The kernels that this CPU can run, fastest first. The last is "portable".
std::span<const Kernels* const> SupportedKernels();

inline const Kernels& BestKernels() { return *SupportedKernels().front(); }

// One for each kernels_*.cc. Only SupportedKernels() knows which are safe to call.
extern const Kernels kPortableKernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;
extern const Kernels kAvx512VnniKernels;
extern const Kernels kNeonKernels;

}  // namespace svgdb
