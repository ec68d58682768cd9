#include "lab/rules/exact_pursuit.h"

#include <algorithm>

namespace svgdb {

std::vector<NodeId> ExactPursuit::Choose(NodeId node, double squared_width,
                                         std::span<const NodeId> pool,
                                         const PursuitOptions& options) {
  kernel_.Focus(node, squared_width, pool);
  members_.assign(1, node);
  members_.insert(members_.end(), pool.begin(), pool.end());
  std::vector<NodeId> neighbors;
  for (const Pursuit::Atom& atom : pursuit_.Run(*this, options).support)
    neighbors.push_back(members_[atom.member]);
  return neighbors;
}

void ExactPursuit::Kernel(Member from, std::span<const Member> to, float* out) {
  if (from == 0) {
    for (const Member member : to) *out++ = kernel_.Target(members_[member]);
  } else if (2 * to.size() < kernel_.size()) {
    for (const Member member : to) *out++ = kernel_.At(members_[from], members_[member]);
  } else {
    const std::span<const float> row = kernel_.Row(members_[from]);
    for (const Member member : to) *out++ = row[members_[member]];
  }
}

void ExactPursuit::Expand(Member member) {
  for (const NodeId neighbor : (*graph_)[members_[member]]) {
    if (std::ranges::find(members_, neighbor) == members_.end()) members_.push_back(neighbor);
  }
}

}  // namespace svgdb
