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

  // Writes `size` codes.
  Quantization (*quantize)(const float* vector, size_t size, int8_t* code);

  // Writes a sketch of `bytes` bytes. Its base is |decoded x|^2 - |x - decoded x|^2, with
  // which squared distances come out unbiased.
  SketchHeader (*sketch)(const float* vector, float gain, size_t size, size_t bytes,
                         uint8_t* levels);

  // The next three write `count` results, and may overwrite up to three more.

  // The inner products of `query` with each code.
  void (*dot_codes)(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
                    int32_t* out);

  // `sketches` point at headers. A score that does not count is NaN, and makes it return false.
  bool (*score_sketches)(const SketchQuery& query, const uint8_t* const* sketches, size_t count,
                         size_t bytes, float* out);

  // exp(-squared distance) from point `from` to each of `to`. Where the codes are too coarse
  // for that it writes NaN, and returns false.
  bool (*gaussians)(const KernelPoint* points, const int8_t* const* codes, uint32_t from,
                    const uint32_t* to, size_t count, size_t bytes, float* out);

  // One pass of coordinate descent for core/edges/nnls.h, over the rows of a symmetric
  // matrix whose `stride` is a multiple of 8. Returns whether a weight moved past its limit.
  bool (*descend)(const float* matrix, size_t size, size_t stride, const float* limits,
                  float* weights, float* residuals);
};

// Keeps kernel values, and their products with weights, clear of denormals.
inline constexpr float kLargestExponent = 40;

// The kernels that this CPU can run, fastest first. The last is "portable".
std::span<const Kernels* const> SupportedKernels();

inline const Kernels& BestKernels() { return *SupportedKernels().front(); }

// One for each kernels_*.cc. Only SupportedKernels() knows which are safe to call.
extern const Kernels kPortableKernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512VnniKernels;
extern const Kernels kNeonKernels;

}  // namespace svgdb
