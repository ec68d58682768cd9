#include "core/fields/node_map.h"

namespace svgdb {

void NodeMap::Add(PointSlot slot, NodeId node) {
  nodes_.Reserve(slot + size_t{1});
  links_.Reserve(slot + size_t{1});
  heads_.Reserve(node + size_t{1});

  nodes_[slot] = node;
  const uint32_t head = heads_[node];
  links_[slot].next = head;
  links_[slot].previous = kEnd;
  if (head != kEnd) links_[head - 1].previous = slot + 1;
  heads_[node] = slot + 1;
}

void NodeMap::Remove(PointSlot slot) {
  const uint32_t next = links_[slot].next;
  const uint32_t previous = links_[slot].previous;
  (previous == kEnd ? heads_[nodes_[slot]] : links_[previous - 1].next) = next;
  if (next != kEnd) links_[next - 1].previous = previous;
}

}  // namespace svgdb
