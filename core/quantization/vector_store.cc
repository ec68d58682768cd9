#include "core/quantization/vector_store.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/base/bytes.h"
#include "core/distance/bits.h"
#include "core/quantization/binary_code.h"
#include "core/quantization/sq4_code.h"

namespace svgdb {

VectorStore::VectorStore(const VectorSpace& space, const Kernels& kernels)
    : floats_(space, kernels), sq8_(std::make_shared<Sq8Code>(floats_)), codes_{sq8_} {
  if (Sq4Code::Suits(space)) codes_.push_back(std::make_shared<Sq4Code>(space, sq8_));
  if (BinaryCode::Suits(space))
    codes_.push_back(std::make_shared<BinaryCode>(space, codes_.back(), *sq8_));
}

size_t VectorStore::bytes_per_node() const {
  size_t bytes = floats_.in_memory() ? floats_.rows().row_bytes() : 0;
  for (const auto& code : codes_) bytes += code->bytes_per_node();
  return bytes;
}

const Code& VectorStore::build_code() const {
  const Code* code = codes_.back().get();
  while (code->accuracy() == Code::Accuracy::kRough) code = code->finer();
  return *code;
}

void VectorStore::Reserve(size_t nodes) {
  if (floats_.in_memory()) floats_.rows().Reserve(nodes);
  for (const auto& code : codes_) code->Reserve(nodes);
}

void VectorStore::Discard(NodeId first, NodeId end) {
  if (floats_.in_memory()) floats_.rows().Discard(first, end);
  for (const auto& code : codes_) code->Discard(first, end);
}

void VectorStore::RestoreHugePages() {
  floats_.rows().RestoreHugePages();
  for (const auto& code : codes_) code->RestoreHugePages();
}

// If the float32 values are not kept, this is the only chance to encode them.
void VectorStore::Set(NodeId node, std::span<const float> vector) {
  if (floats_.in_memory()) {
    std::memcpy(floats_.rows().Row(node), vector.data(), vector.size_bytes());
  } else {
    for (const auto& code : codes_) code->Encode(node, vector.data());
  }
}

void VectorStore::Encode(NodeId node) {
  if (!floats_.in_memory()) return;
  for (const auto& code : codes_) code->Encode(node, floats_.rows().Row(node));
}

std::span<const float> VectorStore::Vector(NodeId node, std::vector<float>& buffer) const {
  if (floats_.in_memory()) return {floats_.rows().Row(node), dimension()};
  buffer.resize(dimension());
  UnpackBits(sq8_->Values(node), buffer);
  return buffer;
}

bool VectorStore::Holds(NodeId node, std::span<const float> vector) const {
  if (!floats_.in_memory()) return sq8_->Matches(node, vector.data());
  return AsBytes<float>({floats_.rows().Row(node), dimension()}) == AsBytes(vector);
}

// Between unit vectors 1 - cos is half the squared distance, which unlike the inner product keeps
// its precision for near neighbours. Rounding can take the result just past 2.
double VectorStore::ToMetricDistance(double raw) const {
  if (metric() == Metric::kL2 || IsManhattan(metric())) return std::sqrt(raw);
  return metric() == Metric::kCosine ? std::min(raw / 2, 2.0) : raw;
}

double VectorStore::ToRawDistance(double distance) const {
  double raw = distance;
  if (metric() == Metric::kL2 || IsManhattan(metric())) raw = distance * std::abs(distance);
  if (metric() == Metric::kCosine) raw = 2 * distance;
  return raw + kDistanceSlack * std::abs(raw);
}

}  // namespace svgdb
