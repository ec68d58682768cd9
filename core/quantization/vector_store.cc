#include "core/quantization/vector_store.h"

#include <algorithm>
#include <cmath>

#include "core/base/bytes.h"
#include "core/distance/bits.h"

namespace svgdb {

VectorStore::VectorStore(const VectorSpace& space, const Kernels& kernels)
    : floats_(space, kernels), sq8_(floats_) {}

uint64_t VectorStore::memory_bytes(uint64_t nodes) const {
  const size_t floats = floats_.in_memory() ? floats_.rows().row_bytes() : 0;
  return nodes * (floats + sq8_.bytes_per_node() + learned_bytes_per_node_) + model_bytes_;
}

const Code& VectorStore::build_code() const {
  if (in_use_ != nullptr) return *in_use_;
  return sq8_;
}

std::shared_ptr<LearnedCode> VectorStore::AddCode(std::shared_ptr<const CodeModel> model) {
  learned_.push_back(std::make_shared<LearnedCode>(std::move(model), sq8_));
  learned_.back()->Reserve(reserved_);
  CountLearnedBytes();
  return learned_.back();
}

void VectorStore::RemoveCode(const LearnedCode& code) {
  std::erase_if(learned_, [&](const auto& each) { return each.get() == &code; });
  CountLearnedBytes();
}

void VectorStore::CountLearnedBytes() {
  size_t per_node = 0;
  size_t models = 0;
  for (const auto& code : learned_) {
    per_node += code->bytes_per_node();
    models += code->model()->projection.memory_bytes();
  }
  learned_bytes_per_node_ = per_node;
  model_bytes_ = models;
}

void VectorStore::Reserve(size_t nodes) {
  reserved_ = std::max(reserved_, nodes);
  if (floats_.in_memory()) floats_.rows().Reserve(nodes);
  sq8_.mutable_rows().Reserve(nodes);
  for (const auto& code : learned_) code->Reserve(nodes);
}

void VectorStore::Discard(NodeId first, NodeId end) {
  if (floats_.in_memory()) floats_.rows().Discard(first, end);
  sq8_.mutable_rows().Discard(first, end);
  for (const auto& code : learned_) code->Discard(first, end);
}

void VectorStore::RestoreHugePages() {
  floats_.rows().RestoreHugePages();
  sq8_.mutable_rows().RestoreHugePages();
  for (const auto& code : learned_) code->RestoreHugePages();
}

// If the float32 values are not kept, this is the only chance to encode them.
void VectorStore::Set(NodeId node, std::span<const float> vector) {
  if (floats_.in_memory()) {
    floats_.Set(node, vector.data());
  } else {
    sq8_.Encode(node, vector.data());
  }
}

void VectorStore::Encode(NodeId node) {
  if (!floats_.in_memory()) return;
  std::vector<float> buffer;
  sq8_.Encode(node, floats_.Values(node, buffer));
  for (const auto& code : learned_) code->Encode(node, Scaled(node, buffer));
}

std::span<const float> VectorStore::Vector(NodeId node, std::vector<float>& buffer) const {
  if (floats_.in_memory()) return {floats_.Values(node, buffer), dimension()};
  buffer.resize(dimension());
  UnpackBits(sq8_.Values(node), buffer);
  return buffer;
}

void VectorStore::PrefetchVector(NodeId node) const {
  if (floats_.in_memory())
    PrefetchBytes(floats_.rows().Address(node), floats_.rows().row_bytes(), /*most=*/8192);
  if (metric() == Metric::kCosine) PrefetchBytes(&sq8_.Header(node), sizeof(Sq8Header));
}

bool VectorStore::Holds(NodeId node, std::span<const float> vector) const {
  if (!floats_.in_memory()) return sq8_.Matches(node, vector.data());
  std::vector<float> buffer;
  return AsBytes(Vector(node, buffer)) == AsBytes(vector);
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
