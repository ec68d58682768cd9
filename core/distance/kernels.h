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

// A vector x is coded as x[i] ~ mean + step * code[i].
struct Quantization {
  float mean = 0;
  float step = 0;
  // The Euclidean length of what the code misses.
  float error = 0;
  int32_t squared_code_norm = 0;
};

struct Kernels {
  std::string_view name;

  // Sum of (a[i] * a_gain - b[i] * b_gain)^2.
  float (*squared_l2)(const float* a, float a_gain, const float* b, float b_gain, size_t size);

  float (*dot)(const float* a, const float* b, size_t size);

  // out[j] is the inner product of `query` and codes[j], for j < count.
  void (*dot_codes)(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
                    int32_t* out);

  // Writes `size` codes.
  Quantization (*quantize)(const float* vector, size_t size, int8_t* code);
};

// The kernels that this CPU can run, fastest first. The last is "portable".
std::span<const Kernels* const> SupportedKernels();

inline const Kernels& BestKernels() { return *SupportedKernels().front(); }

// One for each kernels_*.cc. Only SupportedKernels() knows which are safe to call.
extern const Kernels kPortableKernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512VnniKernels;

}  // namespace svgdb
