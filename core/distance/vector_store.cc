#include "core/distance/vector_store.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

#include "core/base/bytes.h"
#include "core/distance/bits.h"

namespace svgdb {
namespace {

// Covers float32 rounding in the coder and in the exact kernels, relative to |x|.
constexpr double kRoundingError = 1e-6;
// Covers the rounding of scores: sums in float32, and the 20 bits that a walk keeps.
constexpr double kScoreSlack = 2e-5;

// Whether a float32 sum of products is clear of underflow and overflow. If not,
// the slow loop in doubles repeats it.
bool IsSafe(float sum) { return std::abs(sum) > 1e-25F && std::abs(sum) < 3e38F; }

size_t CodeBytes(const VectorSpace& space) {
  const size_t bytes =
      space.metric == Metric::kHamming ? PackedBytes(space.dimension) : space.dimension;
  return (bytes + kCodeBlockBytes - 1) / kCodeBlockBytes * kCodeBlockBytes;
}

// The nodes that a kernel takes at once.
constexpr size_t kBatch = 32;

}  // namespace

// Coding errors point in random directions, so they change a squared distance d^2 by
// about 2 d e / sqrt(dimension). `trust_` holds that under 2%, and e under d / 8.
VectorStore::VectorStore(const VectorSpace& space, const Kernels& kernels)
    : dimension_(space.dimension),
      code_bytes_(CodeBytes(space)),
      metric_(space.metric),
      has_floats_(!space.on_disk && metric_ != Metric::kHamming),
      kernels_(kernels),
      trust_(!has_floats_ ? 0 : std::max(64.0, 5000.0 / static_cast<double>(dimension_))),
      vectors_(dimension_),
      codes_(sizeof(CodeHeader) + code_bytes_),
      sketches_(space, kernels),
      outlines_(space, kernels) {}

void VectorStore::Reserve(size_t nodes) {
  codes_.Reserve(nodes);
  if (!has_floats_) return;
  vectors_.Reserve(nodes);
  sketches_.Reserve(nodes);
  outlines_.Reserve(nodes);
}

void VectorStore::Discard(NodeId first, NodeId end) {
  codes_.Discard(first, end);
  if (!has_floats_) return;
  vectors_.Discard(first, end);
  sketches_.Discard(first, end);
  outlines_.Discard(first, end);
}

void VectorStore::RestoreHugePages() {
  codes_.RestoreHugePages();
  vectors_.RestoreHugePages();
  sketches_.RestoreHugePages();
  outlines_.RestoreHugePages();
}

void VectorStore::Set(NodeId node, std::span<const float> vector) {
  if (!has_floats_) return EncodeFrom(node, vector.data());
  std::memcpy(vectors_.Row(node), vector.data(), vector.size_bytes());
}

void VectorStore::Encode(NodeId node) {
  if (!has_floats_) return;
  EncodeFrom(node, vectors_.Row(node));
  sketches_.Set(node, vectors_.Row(node), Header(node).gain);
  outlines_.Set(node, vectors_.Row(node), Header(node).gain);
}

void VectorStore::EncodeFrom(NodeId node, const float* vector) {
  int8_t* row = codes_.Row(node);
  const CodeHeader header = Quantize(vector, row + sizeof(CodeHeader)).header;
  std::memcpy(row, &header, sizeof(header));
}

std::span<const float> VectorStore::Vector(NodeId node, std::vector<float>& buffer) const {
  if (has_floats_) return {vectors_.Row(node), dimension_};
  buffer.resize(dimension_);
  UnpackBits(Code(node), buffer);
  return buffer;
}

bool VectorStore::Holds(NodeId node, std::span<const float> vector) const {
  if (has_floats_) return AsBytes<float>({vectors_.Row(node), dimension_}) == AsBytes(vector);
  std::vector<int8_t> code(code_bytes_);
  const CodeHeader header = Quantize(vector.data(), code.data()).header;
  return AsBytes<CodeHeader>({&header, 1}) == AsBytes<CodeHeader>({&Header(node), 1}) &&
         std::equal(code.begin(), code.end(), Code(node));
}

// The mean is a coordinate of its own, along (1, ..., 1), so an offset common to
// all coordinates costs no precision.
Probe VectorStore::Quantize(const float* vector, int8_t* code) const {
  if (metric_ == Metric::kHamming) {
    std::fill_n(code, code_bytes_, 0);
    PackBits({vector, dimension_}, code);
    CodeHeader header{};
    header.gain = 1;
    return {vector, code, header, /*inner_product=*/false};
  }
  const Quantization coded = kernels_.quantize(vector, dimension_, code);
  std::fill(code + dimension_, code + code_bytes_, 0);
  const double mean = coded.mean;
  const double step = coded.step;
  const double squared_norm = mean * mean * dimension_ + step * step * coded.squared_code_norm;
  const double norm = std::sqrt(squared_norm);
  double gain = 1;
  if (const double exact =
          metric_ == Metric::kL2 || metric_ == Metric::kL1 ? 0 : Dot(vector, vector);
      exact > 0) {
    const double length = std::sqrt(exact);
    gain = 1 / (metric_ == Metric::kCosine ? length : length * std::sqrt(length));
  }
  // A Manhattan length is at most the root of the dimension times the Euclidean one.
  const double error =
      (coded.error + kRoundingError * norm) * (metric_ == Metric::kL1 ? std::sqrt(dimension_) : 1);
  const CodeHeader header = {.step = coded.step,
                             .mean = coded.mean,
                             .error = static_cast<float>(error),
                             .squared_code_norm = coded.squared_code_norm,
                             .squared_norm = squared_norm,
                             .gain = gain};
  return {vector, code, header, metric_ == Metric::kDot, /*walks=*/true, coded.code_sum};
}

Probe VectorStore::NodeProbe(NodeId node) const {
  return {has_floats_ ? vectors_.Row(node) : nullptr, Code(node), Header(node),
          /*inner_product=*/false};
}

Probe VectorStore::WalkingProbe(NodeId node, std::vector<int8_t>& code) const {
  code.assign(sketches_.query_bytes(), 0);
  std::copy_n(Code(node), code_bytes_, code.begin());
  Probe probe = NodeProbe(node);
  probe.code = code.data();
  probe.walks = true;
  probe.code_sum = std::reduce(code.begin(), code.end(), 0);
  return probe;
}

Probe VectorStore::QueryProbe(std::span<const float> query, std::vector<int8_t>& code) const {
  code.assign(sketches_.query_bytes(), 0);
  return Quantize(query.data(), code.data());
}

void VectorStore::Estimate(const Probe& probe, std::span<const NodeId> nodes,
                           double* scores) const {
  if (metric_ == Metric::kL1) return EstimateL1(probe, nodes, scores);
  if (metric_ == Metric::kHamming) return CountBits(probe, nodes, scores);
  const double gain = probe.inner_product ? 1 : probe.header.gain;
  const double step = gain * probe.header.step;
  const double mean = gain * probe.header.mean * dimension_;
  const double error = gain * probe.header.error;
  const double squared_norm = gain * gain * probe.header.squared_norm;

  std::array<const int8_t*, kBatch> codes;
  std::array<int32_t, kBatch> dots;
  for (size_t first = 0; first < nodes.size(); first += kBatch) {
    const size_t count = std::min(kBatch, nodes.size() - first);
    for (size_t j = 0; j < count; ++j) codes[j] = Code(nodes[first + j]);
    kernels_.dot_codes(probe.code, codes.data(), count, code_bytes_, dots.data());
    for (size_t j = 0; j < count; ++j) {
      const CodeHeader& other = reinterpret_cast<const CodeHeader*>(codes[j])[-1];
      const double dot = step * other.step * dots[j] + mean * other.mean;
      if (probe.inner_product) {
        scores[first + j] = -dot;
        continue;
      }
      const double score = squared_norm + other.gain * (other.gain * other.squared_norm - 2 * dot);
      scores[first + j] = Trusted(probe, nodes[first + j], score, error + other.gain * other.error);
    }
  }
}

inline double VectorStore::Trusted(const Probe& probe, NodeId node, double score,
                                   double blur) const {
  if (score > trust_ * blur * blur) return score;
  return has_floats_ ? ExactScore(probe, node) : 0;
}

// Codes have steps of their own, so they are compared as floats.
void VectorStore::EstimateL1(const Probe& probe, std::span<const NodeId> nodes,
                             double* scores) const {
  const CodeHeader& own = probe.header;
  for (const NodeId node : nodes) {
    const CodeHeader& other = Header(node);
    const double distance = kernels_.l1_codes(probe.code, own.step, Code(node), other.step,
                                              own.mean - other.mean, dimension_);
    *scores++ = Trusted(probe, node, distance * distance, own.error + other.error);
  }
}

void VectorStore::CountBits(const Probe& probe, std::span<const NodeId> nodes,
                            double* scores) const {
  std::array<const int8_t*, kBatch> rows;
  std::array<int32_t, kBatch> counts;
  for (size_t first = 0; first < nodes.size(); first += kBatch) {
    const size_t count = std::min(kBatch, nodes.size() - first);
    for (size_t j = 0; j < count; ++j) rows[j] = Code(nodes[first + j]);
    kernels_.hamming(probe.code, rows.data(), count, code_bytes_, counts.data());
    for (size_t j = 0; j < count; ++j) scores[first + j] = counts[j] * counts[j];
  }
}

double VectorStore::Dot(const float* a, const float* b) const {
  const float fast = kernels_.dot(a, b, dimension_);
  if (IsSafe(fast)) return fast;
  double sum = 0;
  for (size_t i = 0; i < dimension_; ++i) sum += static_cast<double>(a[i]) * b[i];
  return sum;
}

double VectorStore::ExactScore(const Probe& probe, NodeId node) const {
  if (has_floats_) return ExactScore(probe, node, vectors_.Row(node));
  double estimate = 0;
  Estimate(probe, {&node, 1}, &estimate);
  return estimate;
}

double VectorStore::ExactScore(const Probe& probe, NodeId node, const float* other) const {
  if (probe.inner_product) return 0.0 - Dot(probe.vector, other);
  if (IsManhattan(metric_)) {
    const double distance = kernels_.l1(probe.vector, other, dimension_);
    return distance * distance;
  }
  const double gain = probe.header.gain;
  const double other_gain = metric_ == Metric::kL2 ? 1 : Header(node).gain;
  const float fast = kernels_.squared_l2(probe.vector, static_cast<float>(gain), other,
                                         static_cast<float>(other_gain), dimension_);
  if (IsSafe(fast)) return fast;
  double sum = 0;
  for (size_t i = 0; i < dimension_; ++i) {
    const double difference = probe.vector[i] * gain - other[i] * other_gain;
    sum += difference * difference;
  }
  return sum;
}

// Between unit vectors 1 - cos is half the squared distance, which unlike the
// inner product keeps its precision for near neighbours. Rounding can take it just past 2.
double VectorStore::ScoreToDistance(double score) const {
  if (metric_ == Metric::kL2 || IsManhattan(metric_)) return std::sqrt(score);
  return metric_ == Metric::kCosine ? std::min(score / 2, 2.0) : score;
}

double VectorStore::DistanceToScore(double distance) const {
  double score = distance;
  if (metric_ == Metric::kL2 || IsManhattan(metric_)) score = distance * std::abs(distance);
  if (metric_ == Metric::kCosine) score = 2 * distance;
  return score + kScoreSlack * std::abs(score);
}

double VectorStore::LowestScore(const Probe& probe, NodeId node, double estimate) const {
  const CodeHeader& own = probe.header;
  const CodeHeader& other = Header(node);
  if (probe.inner_product) {
    return estimate - kScoreSlack * std::abs(estimate) -
           (std::sqrt(own.squared_norm) + own.error) * other.error -
           own.error * std::sqrt(other.squared_norm);
  }
  const double nearest =
      std::max(0.0, std::sqrt(estimate) - own.gain * own.error - other.gain * other.error);
  return nearest * nearest * (1 - kScoreSlack);
}

}  // namespace svgdb
