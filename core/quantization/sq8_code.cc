#include "core/quantization/sq8_code.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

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

// An SQ4 block holds two values a byte, so a query is padded to twice the usual block.
size_t QueryBytes(size_t dimension) {
  constexpr size_t kBlock = 2 * kCodeBlockBytes;
  return (dimension + kBlock - 1) / kBlock * kBlock;
}

// The end of a chain of codes: the float32 vectors themselves. It has no rows of its own, and
// relies on the SQ8 code for gains, and for error bounds that cover rounding.
class Uncompressed final : public Code {
 public:
  explicit Uncompressed(const Sq8Code* sq8)
      : Code(Accuracy::kBounded, /*row_bytes=*/0, /*finer=*/nullptr), sq8_(sq8) {}

  void Fetch(std::span<const NodeId> nodes, const uint8_t** rows) const override {
    sq8_->Fetch(nodes, rows);
  }

  Scored Score(const PreparedQuery& query, const FetchedNodes& fetched, Candidate bound,
               Candidate* kept) const override {
    std::array<double, FetchedNodes::kCapacity> distances;
    for (size_t i = 0; i < fetched.count; ++i)
      distances[i] = sq8_->ExactDistance(*query.vector, fetched.nodes[i]);
    return {KeepNearer(fetched.span(), distances.data(), bound, kept)};
  }

  void Errors(const EncodedVector& query, std::span<const Candidate> candidates,
              double* errors) const override {
    sq8_->Errors(query, candidates, errors);
  }

  void Encode(NodeId /*node*/, const float* /*vector*/) override {}

 private:
  const Sq8Code* sq8_;
};

}  // namespace

// Coding errors of length e point in random directions, so they change a squared distance d^2 by
// about 2 d e / sqrt(dimension). `trust_` keeps that under 2%, and e under d / 8.
Sq8Code::Sq8Code(const FloatVectors& floats)
    : Code(Accuracy::kBounded, sizeof(Sq8Header) + CodeBytes(floats.space()),
           floats.in_memory() ? std::make_shared<Uncompressed>(this) : nullptr),
      floats_(floats),
      kernels_(floats.kernels()),
      dimension_(floats.space().dimension),
      code_bytes_(CodeBytes(floats.space())),
      metric_(floats.space().metric),
      trust_(floats.in_memory() ? std::max(64.0, 5000.0 / static_cast<double>(dimension_)) : 0) {}

void Sq8Code::Encode(NodeId node, const float* vector) {
  auto* row = reinterpret_cast<int8_t*>(Row(node));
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
  const Sq8Summary coded = kernels_.encode_sq8(vector, dimension_, code);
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
  return {vector, code, header, metric_ == Metric::kDot, /*padded=*/true, coded.code_sum};
}

EncodedVector Sq8Code::Encoded(NodeId node) const {
  return {floats_.in_memory() ? floats_.rows().Row(node) : nullptr, Values(node), Header(node),
          /*inner_product=*/false};
}

EncodedVector Sq8Code::EncodedAsQuery(NodeId node, std::vector<int8_t>& buffer) const {
  buffer.assign(QueryBytes(dimension_), 0);
  std::copy_n(Values(node), code_bytes_, buffer.begin());
  EncodedVector query = Encoded(node);
  query.code = buffer.data();
  query.padded = true;
  query.code_sum = std::reduce(buffer.begin(), buffer.end(), 0);
  return query;
}

EncodedVector Sq8Code::EncodeQuery(std::span<const float> query,
                                   std::vector<int8_t>& buffer) const {
  buffer.assign(QueryBytes(dimension_), 0);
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
    kernels_.dot_sq8(query.code, codes.data(), count, code_bytes_, dots.data());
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
    const double distance = kernels_.l1_sq8(query.code, own.step, Values(node), other.step,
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
    kernels_.hamming(query.code, rows.data(), count, code_bytes_, counts.data());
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
  if (floats_.in_memory()) return ExactDistance(query, node, floats_.rows().Row(node));
  double estimate = 0;
  Estimate(query, {&node, 1}, &estimate);
  return estimate;
}

double Sq8Code::ExactDistance(const EncodedVector& query, NodeId node, const float* vector) const {
  // Reading the header may miss the cache, so it is read only where the gain matters.
  const bool has_gain = !query.inner_product && metric_ != Metric::kL2 && !IsManhattan(metric_);
  return floats_.Distance(query, vector, has_gain ? Header(node).gain : 1);
}

void Sq8Code::Fetch(std::span<const NodeId> nodes, const uint8_t** /*rows*/) const {
  for (const NodeId node : nodes) Prefetch(node);
}

Code::Scored Sq8Code::Score(const PreparedQuery& query, const FetchedNodes& fetched,
                            Candidate bound, Candidate* kept) const {
  std::array<double, FetchedNodes::kCapacity> distances;
  Estimate(*query.vector, fetched.span(), distances.data());
  return {KeepNearer(fetched.span(), distances.data(), bound, kept)};
}

void Sq8Code::Errors(const EncodedVector& query, std::span<const Candidate> candidates,
                     double* errors) const {
  for (const Candidate candidate : candidates)
    *errors++ = candidate.distance() - LowerBound(query, candidate.node(), candidate.distance());
}

}  // namespace svgdb
