#include "core/quantization/sq8_code.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <utility>

#include "core/base/bytes.h"
#include "core/distance/bits.h"

namespace svgdb {
namespace {

// Covers float32 rounding in the encoder and in the exact kernels, relative to |x|.
constexpr double kRoundingError = 1e-6;
// The number of nodes that are passed to a kernel at once.
constexpr size_t kKernelBatch = 32;

size_t CodeBytes(const VectorSpace& space) {
  const size_t bytes =
      space.metric == Metric::kHamming ? PackedBytes(space.dimension) : space.dimension;
  return (bytes + kCodeBlockBytes - 1) / kCodeBlockBytes * kCodeBlockBytes;
}

uint32_t MaskWithin(double bound, const double* distances, size_t count) {
  uint32_t mask = 0;
  for (size_t i = 0; i < count; ++i) mask |= (distances[i] <= bound ? 1U : 0U) << i;
  return mask;
}

// The end of a chain of codes: the float32 vectors themselves. It has no rows of its own, and
// relies on the SQ8 code for gains, and for error bounds that cover rounding.
class Uncompressed final : public Code {
 public:
  Uncompressed(const Sq8Code* sq8, const Kernels& kernels)
      : Code(Accuracy::kBounded, /*finer=*/nullptr, kernels), sq8_(sq8) {}

  RowTable rows() const override { return sq8_->rows(); }

  uint32_t Score(const PreparedQuery& query, std::span<const NodeId> nodes,
                 const uint8_t* const* /*rows*/, double bound, double* distances) const override {
    for (size_t i = 0; i < nodes.size(); ++i)
      distances[i] = sq8_->ExactDistance(*query.vector, nodes[i]);
    return MaskWithin(bound, distances, nodes.size());
  }

  void Errors(const PreparedQuery& query, std::span<const Candidate> candidates,
              double* errors) const override {
    sq8_->Errors(query, candidates, errors);
  }

 private:
  const Sq8Code* sq8_;
};

}  // namespace

Sq8Code::Sq8Code(const FloatVectors& floats)
    : Sq8Code(floats, floats.in_memory() ? std::make_unique<Uncompressed>(this, floats.kernels())
                                         : nullptr) {}

// Coding errors of length e point in random directions, so they change a squared distance d^2 by
// about 2 d e / sqrt(dimension). `trust_` keeps that under 2%, and e under d / 8.
Sq8Code::Sq8Code(const FloatVectors& floats, std::unique_ptr<const Code> uncompressed)
    : Code(Accuracy::kBounded, uncompressed.get(), floats.kernels()),
      floats_(floats),
      uncompressed_(std::move(uncompressed)),
      rows_(sizeof(Sq8Header) + CodeBytes(floats.space())),
      dimension_(floats.space().dimension),
      code_bytes_(CodeBytes(floats.space())),
      metric_(floats.space().metric),
      trust_(floats.in_memory() ? std::max(64.0, 5000.0 / static_cast<double>(dimension_)) : 0) {}

void Sq8Code::Encode(NodeId node, const float* vector) {
  auto* row = reinterpret_cast<int8_t*>(rows_.Row(node));
  const Sq8Header header = Quantize(vector, row + sizeof(Sq8Header)).header;
  std::memcpy(row, &header, sizeof(header));
}

bool Sq8Code::Matches(NodeId node, const float* vector) const {
  std::vector<int8_t> code(code_bytes_);
  const Sq8Header header = Quantize(vector, code.data()).header;
  return AsBytes<Sq8Header>({&header, 1}) == AsBytes<Sq8Header>({&Header(node), 1}) &&
         std::equal(code.begin(), code.end(), Values(node));
}

// The mean is kept apart from the code, so an offset that is common to all coordinates costs no
// precision.
EncodedVector Sq8Code::Quantize(const float* vector, int8_t* code) const {
  if (metric_ == Metric::kHamming) {
    std::fill_n(code, code_bytes_, 0);
    PackBits({vector, dimension_}, code);
    Sq8Header header{};
    header.gain = 1;
    return {vector, code, header, /*inner_product=*/false};
  }
  const Sq8Summary coded = kernels().encode_sq8(vector, dimension_, code);
  std::fill(code + dimension_, code + code_bytes_, 0);
  const double mean = coded.mean;
  const double step = coded.step;
  const double squared_norm = mean * mean * dimension_ + step * step * coded.squared_code_norm;
  const double norm = std::sqrt(squared_norm);
  double gain = 1;
  if (const double exact =
          metric_ == Metric::kL2 || metric_ == Metric::kL1 ? 0 : floats_.Dot(vector, vector);
      exact > 0) {
    const double length = std::sqrt(exact);
    gain = 1 / (metric_ == Metric::kCosine ? length : length * std::sqrt(length));
  }
  // A Manhattan length is at most the root of the dimension times the Euclidean one.
  const double error =
      (coded.error + kRoundingError * norm) * (metric_ == Metric::kL1 ? std::sqrt(dimension_) : 1);
  const Sq8Header header = {.step = coded.step,
                            .mean = coded.mean,
                            .error = static_cast<float>(error),
                            .squared_code_norm = coded.squared_code_norm,
                            .squared_norm = squared_norm,
                            .gain = gain};
  return {vector, code, header, metric_ == Metric::kDot};
}

void Sq8Code::AddDecoded(NodeId node, double weight, std::span<double> sum) const {
  const Sq8Header& header = Header(node);
  if (metric_ == Metric::kCosine) weight *= header.gain;
  const double mean = weight * header.mean;
  const double step = weight * header.step;
  const int8_t* const values = Values(node);
  double* const out = sum.data();
#pragma omp simd
  for (size_t i = 0; i < dimension_; ++i) out[i] += mean + step * values[i];
}

EncodedVector Sq8Code::Encoded(NodeId node) const {
  const void* const row = floats_.in_memory() ? floats_.rows().Address(node) : nullptr;
  return {floats_.is_half() ? nullptr : static_cast<const float*>(row), Values(node), Header(node),
          /*inner_product=*/false, floats_.is_half() ? row : nullptr};
}

EncodedVector Sq8Code::EncodeQuery(std::span<const float> query,
                                   std::vector<int8_t>& buffer) const {
  buffer.resize(code_bytes_);
  return Quantize(query.data(), buffer.data());
}

void Sq8Code::Estimate(const EncodedVector& query, std::span<const NodeId> nodes,
                       double* distances) const {
  if (metric_ == Metric::kL1) return EstimateL1(query, nodes, distances);
  if (metric_ == Metric::kHamming) return CountBits(query, nodes, distances);
  const double gain = query.inner_product ? 1 : query.header.gain;
  const double step = gain * query.header.step;
  const double mean = gain * query.header.mean * dimension_;
  const double error = gain * query.header.error;
  const double squared_norm = gain * gain * query.header.squared_norm;

  std::array<const int8_t*, kKernelBatch> codes;
  std::array<int32_t, kKernelBatch> dots;
  for (size_t first = 0; first < nodes.size(); first += kKernelBatch) {
    const size_t count = std::min(kKernelBatch, nodes.size() - first);
    for (size_t j = 0; j < count; ++j) codes[j] = Values(nodes[first + j]);
    kernels().dot_sq8(query.code, codes.data(), count, code_bytes_, dots.data());
    for (size_t j = 0; j < count; ++j) {
      const Sq8Header& other = reinterpret_cast<const Sq8Header*>(codes[j])[-1];
      const double dot = step * other.step * dots[j] + mean * other.mean;
      if (query.inner_product) {
        distances[first + j] = -dot;
        continue;
      }
      const double estimate =
          squared_norm + other.gain * (other.gain * other.squared_norm - 2 * dot);
      distances[first + j] =
          Checked(query, nodes[first + j], estimate, error + other.gain * other.error);
    }
  }
}

inline double Sq8Code::Checked(const EncodedVector& query, NodeId node, double estimate,
                               double error) const {
  if (estimate > trust_ * error * error) return estimate;
  return floats_.in_memory() ? ExactDistance(query, node) : 0;
}

// Each code has its own step, so the values are compared as floats.
void Sq8Code::EstimateL1(const EncodedVector& query, std::span<const NodeId> nodes,
                         double* distances) const {
  const Sq8Header& own = query.header;
  for (const NodeId node : nodes) {
    const Sq8Header& other = Header(node);
    const double distance = kernels().l1_sq8(query.code, own.step, Values(node), other.step,
                                             own.mean - other.mean, dimension_);
    *distances++ = Checked(query, node, distance * distance, own.error + other.error);
  }
}

void Sq8Code::CountBits(const EncodedVector& query, std::span<const NodeId> nodes,
                        double* distances) const {
  std::array<const int8_t*, kKernelBatch> rows;
  std::array<int32_t, kKernelBatch> counts;
  for (size_t first = 0; first < nodes.size(); first += kKernelBatch) {
    const size_t count = std::min(kKernelBatch, nodes.size() - first);
    for (size_t j = 0; j < count; ++j) rows[j] = Values(nodes[first + j]);
    kernels().hamming(query.code, rows.data(), count, code_bytes_, counts.data());
    for (size_t j = 0; j < count; ++j) distances[first + j] = counts[j] * counts[j];
  }
}

double Sq8Code::LowerBound(const EncodedVector& query, NodeId node, double estimate) const {
  const Sq8Header& own = query.header;
  const Sq8Header& other = Header(node);
  if (query.inner_product) {
    return estimate - kDistanceSlack * std::abs(estimate) -
           (std::sqrt(own.squared_norm) + own.error) * other.error -
           own.error * std::sqrt(other.squared_norm);
  }
  const double nearest =
      std::max(0.0, std::sqrt(estimate) - own.gain * own.error - other.gain * other.error);
  return nearest * nearest * (1 - kDistanceSlack);
}

double Sq8Code::ExactDistance(const EncodedVector& query, NodeId node) const {
  if (floats_.in_memory()) return floats_.Distance(query, node, GainOf(node, query));
  double estimate = 0;
  Estimate(query, {&node, 1}, &estimate);
  return estimate;
}

double Sq8Code::ExactDistance(const EncodedVector& query, NodeId node, const float* vector) const {
  return floats_.Distance(query, vector, GainOf(node, query));
}

// Reading the header may miss the cache, so it is read only where the gain matters.
double Sq8Code::GainOf(NodeId node, const EncodedVector& query) const {
  const bool has_gain = !query.inner_product && metric_ != Metric::kL2 && !IsManhattan(metric_);
  return has_gain ? Header(node).gain : 1;
}

uint32_t Sq8Code::Score(const PreparedQuery& query, std::span<const NodeId> nodes,
                        const uint8_t* const* /*rows*/, double bound, double* distances) const {
  Estimate(*query.vector, nodes, distances);
  return MaskWithin(bound, distances, nodes.size());
}

void Sq8Code::Errors(const PreparedQuery& query, std::span<const Candidate> candidates,
                     double* errors) const {
  for (const Candidate candidate : candidates) {
    *errors++ =
        candidate.distance() - LowerBound(*query.vector, candidate.node(), candidate.distance());
  }
}

}  // namespace svgdb
