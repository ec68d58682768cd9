#include "core/search/search_context.h"

namespace svgdb {
namespace {

// A test of a node without a bitmap takes about as long as adding this many points to one.
constexpr double kPointsPerTest = 50;
// Taking a point out of a bitmap takes as long as adding this many.
constexpr uint64_t kPointsPerRemoval = 8;

NodeBits NodesOneByOne(const DenseField& field, const Scope& scope) {
  NodeBits bits((scope.view.node_limit + 63) / 64);
  const NodeMap& nodes = field.nodes();
  // Neighbouring slots mostly have neighbouring nodes, so a word is written once it is left.
  size_t index = 0;
  uint64_t word = 0;
  for (const PointSlot slot : SlotsOf(scope.slots)) {
    const NodeId node = nodes.NodeOf(slot);
    if (node / 64 != index) {
      bits[index] |= word;
      index = node / 64;
      word = 0;
    }
    word |= uint64_t{1} << node % 64;
  }
  if (word != 0) bits[index] |= word;
  return bits;
}

// A scope that lacks only a few points starts from the bitmap of the whole view.
NodeBits NodesOf(const DenseField& field, const Scope& scope) {
  const FieldView& view = scope.view;
  if (&scope.slots == &view.live || scope.count == 0 ||
      (view.count - scope.count) * kPointsPerRemoval > scope.count)
    return NodesOneByOne(field, scope);
  NodeBits bits = *view.live_nodes.Find(field.id(), /*rent=*/0, /*price=*/0,
                                        [&] { return NodesOneByOne(field, Scope::Of(view)); });
  for (const PointSlot slot : SlotsOf(view.live - scope.slots)) {
    const NodeId node = field.nodes().NodeOf(slot);
    if (!field.nodes().AnyAt(node, [&](PointSlot copy) { return scope.slots.contains(copy); }))
      bits[node / 64] &= ~(uint64_t{1} << node % 64);
  }
  return bits;
}

}  // namespace

void SearchContext::ExpectTests(double tests) {
  if (nodes_in_scope != nullptr) return;
  const double rent = tests * kPointsPerTest;
  const auto price = static_cast<double>(scope.count);
  const auto make = [&] { return NodesOf(field, scope); };
  if (scope.nodes != nullptr) {
    nodes_in_scope = scope.nodes->Find(field.id(), rent, price, make);
  } else if (rent >= price) {
    nodes_in_scope = &(own_nodes = make());
  }
}

const NodeBits& SearchContext::NodesInScope() {
  ExpectTests(static_cast<double>(scope.count));
  return *nodes_in_scope;
}

}  // namespace svgdb
