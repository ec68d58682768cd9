// The inner loops, once for each instruction set.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "core/base/row_table.h"
#include "core/distance/code_layout.h"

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
};

// Describes signed bytes that stand for some values: values[i] ~ step * bytes[i].
struct ByteSummary {
  float step;
  int32_t sum;
};

// The most rows that are scored at once.
inline constexpr size_t kScoreBatch = 16;

// The length of an adjacency list, with its unused entries.
inline constexpr size_t kListEntries = 32;

// What a graph search has seen, and what it is looking for. The sets have a bit for each node.
struct Visit {
  uint64_t* seen;
  // Null if all nodes are wanted.
  const uint64_t* wanted;
  // Both sets cover the nodes below this, and other entries are skipped.
  uint32_t limit;
  RowTable rows;
};

// See Kernels::insert_sorted.
inline constexpr size_t kSortedPadding = 8;

// The header of an SQ8 code, in units of the kernel's width.
struct KernelPoint {
  float step;
  float mean;          // Multiplied by the square root of the dimension.
  float squared_norm;  // Of the vector less its mean.
  float error;         // Multiplied by the square root of Sq8Code::trust().
};

// The rows of a matrix of kernel values are padded to a multiple of this many entries.
inline constexpr size_t kTileColumns = 16;

// Asks for the kernel values from each of `rows` to each of `columns`. Both are indices of `points`
// and `codes`.
struct GaussianMatrix {
  const KernelPoint* points;
  const int8_t* const* codes;
  size_t bytes;
  const uint32_t* rows;
  size_t row_count;
  const uint32_t* columns;
  size_t column_count;
  // Row i needs only its first `first_length + i` columns. The others may get any value.
  size_t first_length;
  float* out;
  size_t stride;
  // Has room for kTileColumns codes.
  int8_t* scratch;
};

// The rows of a MaxSim query are laid out in tiles of this many, padded with zeros. A tile has all
// its rows' first values, then all their second values, and so on.
inline constexpr size_t kMaxSimTile = 32;

// Two neighbouring values of a row, which the integer form of MaxSim multiplies at once.
struct ValuePair {
  int16_t first;
  int16_t second;
};

// Asks for the largest inner product of each row of a query with any row of a matrix. A `Value` is
// a float or a ValuePair, whose products must fit 32 bits when they are summed over a row.
template <typename Value>
struct MaxSimTask {
  const Value* tiles;
  size_t query_rows;
  const Value* matrix;
  size_t rows;
  size_t columns;
  // The products with row j are multiplied by gains[j], and biases[j] is added. Either may be null.
  const float* gains;
  const float* biases;
  // Has room for whole tiles.
  float* largest;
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

  // Writes a[i] * a_gain - b[i] * b_gain, and returns the sum of the squares of that.
  float (*subtract)(const float* a, float a_gain, const float* b, float b_gain, size_t size,
                    float* out);

  // Rounds the values to multiples of a step that keeps them within kMaxSq8Value.
  ByteSummary (*round_to_bytes)(const float* values, size_t size, int8_t* bytes);

  // Writes the product of the matrix with `step` times the input.
  void (*project)(const ProjectionMatrix& matrix, const int8_t* input, float step, float* out);

  // Writes a row without its trailer, with levels that are `step` apart, and a sign code.
  LevelSummary (*encode_levels)(const float* components, size_t row_bytes, float step, uint8_t* row,
                                uint8_t* signs);

  // Clears the bit of each node in `count` consecutive sign blocks whose estimate exceeds `bound`.
  void (*scan_signs)(const SignQuery& query, const uint8_t* blocks, size_t count, float bound,
                     uint64_t* masks);

  // Writes `first` plus the position of each set bit of `count` words, and returns their number.
  // It may overwrite 16 more entries.
  size_t (*list_bits)(const uint64_t* words, size_t count, uint32_t first, uint32_t* out);

  // Writes the addresses of the nodes' rows, and starts to load the rows into the cache.
  void (*fetch)(const RowTable& table, const uint32_t* nodes, size_t count, const uint8_t** rows);

  // Marks the wanted nodes of an adjacency list as seen, writes those that were not seen before,
  // fetches them, and returns their number. The outputs need room for 2 * kListEntries.
  size_t (*expand)(const uint32_t* list, const Visit& visit, uint32_t* nodes, const uint8_t** rows);

  // Each of the next four kernels writes `count` results, and may overwrite up to three more.

  // The raw distances to at most kScoreBatch rows of a learned code. Returns a bit for each that is
  // within `bound`, as far as float32 can tell.
  uint32_t (*score_rows)(const RowQuery& query, size_t row_bytes, const uint8_t* const* rows,
                         size_t count, double bound, double* distances);

  // The inner products of `query` with each SQ8 code.
  void (*dot_sq8)(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
                  int32_t* out);

  // The number of bits in which `query` and each row differ.
  void (*hamming)(const int8_t* query, const int8_t* const* rows, size_t count, size_t bytes,
                  int32_t* out);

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
  // Every entry must be the bits of a positive, finite double.
  size_t (*insert_sorted)(uint64_t* entries, size_t size, uint64_t value);

  // Gives the values of `gaussians` for a whole matrix. If it returns true, none of them is NaN.
  bool (*gaussian_matrix)(const GaussianMatrix& matrix);

  // These two convert from and to IEEE 754 float16, which need not be aligned. The second rounds to
  // the nearest, ties to even.
  void (*widen_halves)(const void* halves, size_t size, float* out);
  void (*narrow_to_halves)(const float* values, size_t size, void* halves);

  void (*max_sim)(const MaxSimTask<float>& task);
  void (*max_sim_of_pairs)(const MaxSimTask<ValuePair>& task);

  // Adds factor * weights[i] to sums[i]. Where a weight is zero, the sum keeps even its sign.
  // `size` must be a multiple of 16.
  void (*add_weights)(const float* weights, float factor, size_t size, float* sums);
};

// Keeps kernel values, and their products with weights, clear of denormals.
inline constexpr float kMaxExponent = 40;

// The kernels that this CPU can run, fastest first. The last is "portable".
std::span<const Kernels* const> SupportedKernels();

// The value of the environment variable SVGDB_KERNEL, or null.
const char* ChosenKernelName();

// The first of SupportedKernels(), unless ChosenKernelName() is that of another.
const Kernels& BestKernels();

// Each kernels_*.cc defines one of these. Only SupportedKernels() knows which are safe to call.
extern const Kernels kPortableKernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;
extern const Kernels kAvx512VnniKernels;
extern const Kernels kNeonKernels;

}  // namespace svgdb
