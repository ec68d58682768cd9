#include "core/graph/recoder.h"

#include <algorithm>
#include <utility>

namespace svgdb {

void Recoder::Offer(std::shared_ptr<const CodeModel> model) const {
  const MutexLock lock(mutex_);
  offer_ = std::move(model);
}

bool Recoder::is_busy() const {
  const MutexLock lock(mutex_);
  return offer_.has_value();
}

bool Recoder::Advance(size_t nodes) {
  MutexLock lock(mutex_);
  if (!offer_.has_value()) return false;
  const std::shared_ptr<const CodeModel> model = *offer_;
  lock.Unlock();

  VectorStore& vectors = graph_.vectors;
  if (next_ != nullptr && next_->model() != model) vectors.RemoveCode(*std::exchange(next_, {}));
  if (model != nullptr) {
    if (next_ == nullptr) {
      next_ = vectors.AddCode(model);
      cursor_ = 0;
    }
    const size_t count = std::min<size_t>(nodes, graph_.slots.limit() - cursor_);
    pool_.ParallelForRanges(count, /*grain=*/4 * kBlockNodes, [&](size_t first, size_t end) {
      std::vector<float> buffer;
      for (NodeId node = cursor_ + first; node < cursor_ + end; ++node) {
        if (graph_.nodes[node].state != NodeState::kFree)
          next_->Encode(node, vectors.Scaled(node, buffer));
      }
    });
    cursor_ += count;
    if (cursor_ < graph_.slots.limit()) return true;
  }

  if (std::shared_ptr<LearnedCode> old = vectors.learned_code())
    epochs_.Defer([&vectors, old = std::move(old)] { vectors.RemoveCode(*old); });
  vectors.UseCode(std::exchange(next_, {}));
  graph_.recoded_nodes += graph_.live_nodes;
  lock.Lock();
  if (offer_ == model) offer_.reset();
  return offer_.has_value();
}

}  // namespace svgdb
