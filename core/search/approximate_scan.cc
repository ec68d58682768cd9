#include "core/search/approximate_scan.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "core/search/rerank.h"

namespace svgdb {
namespace {

// A part of this many sign blocks stays in the cache while the scans take turns on it. The first
// parts are smaller, so that a scan soon has a bound.
constexpr size_t kPartBlocks = 32;
static_assert(LearnedCode::kConsecutiveBlocks % kPartBlocks == 0);
// Rows are fetched this far ahead of their scoring.
constexpr size_t kRowsAhead = 64;
// The k-th distance has an error too, which widens the margin for rows.
constexpr double kRowMargin = 1.5;
// The rows of fewer nodes than this cost less than the signs of their block.
constexpr size_t kMinNodesForSigns = 12;
// An exact scan is cheaper than re-ranking more than one node in this many.
constexpr size_t kNodesPerReranked = 4;

// Finds the rows of one query that have a chance.
class RowSelector {
 public:
  RowSelector(const ApproximateScan& scan, const LearnedCode& code)
      : context_(*scan.context),
        code_(code),
        query_(context_.buffers.prepared),
        state_(context_.buffers.approximate),
        k_(context_.options.k),
        margin_(scan.margin),
        most_kept_(4 * k_ + 256 + context_.scope.count / kNodesPerReranked) {
    code.PrepareSigns(query_, margin_, state_.signs);
    state_.queue.resize(kPartBlocks * kBlockNodes + 2 * kRowsAhead);
    state_.rows.resize(state_.queue.size());
    state_.nearest.clear();
    state_.kept.clear();
  }

  // `wanted` has a word for each block of the part, and `dense` those of them whose signs are worth
  // reading.
  void Pass(size_t first_block, std::span<const uint64_t> wanted, std::span<const uint64_t> dense) {
    if (has_failed_) return;
    std::array<uint64_t, kPartBlocks> masks;
    std::ranges::copy(dense, masks.begin());
    code_.ScanSigns(query_, state_.signs, first_block, sign_bound_, {masks.data(), dense.size()});
    for (size_t i = 0; i < wanted.size(); ++i) masks[i] |= wanted[i] ^ dense[i];
    size_ += code_.kernels().list_bits(masks.data(), wanted.size(), first_block * kBlockNodes,
                                       &state_.queue[size_]);
    // Until there is a bound, every row would pass the next part.
    ScoreAllBut(state_.nearest.size() < k_ ? 0 : kRowsAhead / 2);
    if (state_.kept.size() > 2 * most_kept_) DropHopeless();
  }

  // Returns the rows that have a chance, nearest first, or nothing if they are too many.
  std::optional<std::span<const Candidate>> Finish() {
    ScoreAllBut(0);
    DropHopeless();
    if (has_failed_) return std::nullopt;
    std::ranges::sort(state_.kept);
    return state_.kept;
  }

 private:
  // Scores the queue, in whole batches unless all of it is wanted, and moves the rest to its front.
  void ScoreAllBut(size_t left) {
    NodeId* const queue = state_.queue.data();
    const uint8_t** const rows = state_.rows.data();
    const RowTable table = code_.rows();
    size_t scored = 0;
    while (true) {
      const size_t more = std::min(size_, scored + kRowsAhead) - fetched_;
      code_.kernels().fetch(table, queue + fetched_, more, rows + fetched_);
      fetched_ += more;
      if (size_ - scored < (left > 0 ? left + kScoreBatch : 1)) break;
      const size_t count = std::min(size_ - scored, kScoreBatch);
      std::array<double, kScoreBatch> distances;
      for (uint32_t near = code_.Score(query_, {queue + scored, count}, rows + scored, row_bound_,
                                       distances.data());
           near != 0; near &= near - 1) {
        const int i = std::countr_zero(near);
        Keep({queue[scored + i], distances[i]});
      }
      scored += count;
      UpdateBounds();
    }
    if (scored == 0) return;
    std::copy(queue + scored, queue + size_, queue);
    std::copy(rows + scored, rows + fetched_, rows);
    size_ -= scored;
    fetched_ -= scored;
    context_.explanation.stats.distance_computations += scored;
    context_.work.scanned_rows += scored;
  }

  void Keep(Candidate candidate) {
    std::vector<Candidate>& nearest = state_.nearest;
    state_.kept.push_back(candidate);
    if (nearest.size() == k_) {
      if (candidate > nearest.front()) return;
      std::ranges::pop_heap(nearest);
      nearest.pop_back();
    }
    nearest.push_back(candidate);
    std::ranges::push_heap(nearest);
  }

  void UpdateBounds() {
    if (state_.nearest.size() < k_ || state_.nearest.front() == kth_) return;
    kth_ = state_.nearest.front();
    double error = 0;
    code_.Errors(query_, {&kth_, 1}, &error);
    // A candidate has dropped the last bits of its distance.
    const double kth = kth_.distance() + kDistanceSlack * std::abs(kth_.distance());
    row_bound_ = kth + kRowMargin * margin_ * error;
    // Signs share a row's error from the dropped components.
    sign_bound_ = kth + margin_ * error;
  }

  void DropHopeless() {
    std::erase_if(state_.kept, [&](Candidate each) { return each.distance() > row_bound_; });
    has_failed_ |= state_.kept.size() > most_kept_;
  }

  SearchContext& context_;
  const LearnedCode& code_;
  const PreparedQuery& query_;
  SearchBuffers::Approximate& state_;
  size_t k_;
  double margin_;
  size_t most_kept_;

  // The number of nodes in the queue, and of those whose rows are on their way.
  size_t size_ = 0;
  size_t fetched_ = 0;
  Candidate kth_;
  double row_bound_ = HUGE_VAL;
  double sign_bound_ = HUGE_VAL;
  bool has_failed_ = false;
};

}  // namespace

void RunScans(std::span<ApproximateScan> scans) {
  if (scans.empty()) return;
  SearchContext& first = *scans.front().context;
  const LearnedCode& code = *first.scope.view.code;
  const std::span<const uint64_t> wanted = first.NodesInScope();
  std::vector<RowSelector> selectors;
  selectors.reserve(scans.size());
  for (const ApproximateScan& scan : scans) selectors.emplace_back(scan, code);

  size_t nodes = 0;
  size_t dense_blocks = 0;
  for (size_t block = 0; block < wanted.size();) {
    if (block % 4096 == 0 && block > 0 && first.cancelled()) return;
    const size_t end = std::min(wanted.size(), (block / kPartBlocks + 1) * kPartBlocks);
    std::array<uint64_t, kPartBlocks> dense;
    size_t count = 0;
    for (const size_t before = nodes; block + count < end && nodes <= 2 * before; ++count) {
      const uint64_t word = wanted[block + count];
      const size_t here = std::popcount(word);
      const bool is_dense = before > 0 && here >= kMinNodesForSigns;
      dense[count] = is_dense ? word : 0;
      nodes += here;
      dense_blocks += is_dense ? 1 : 0;
    }
    for (RowSelector& selector : selectors)
      selector.Pass(block, wanted.subspan(block, count), {dense.data(), count});
    block += count;
  }

  for (size_t i = 0; i < scans.size(); ++i) {
    SearchContext& context = *scans[i].context;
    context.explanation.stats.distance_computations += kDistancesPerBlock * dense_blocks;
    context.work.sign_blocks += dense_blocks;
    const std::optional<std::span<const Candidate>> found = selectors[i].Finish();
    if (!found.has_value()) continue;
    if (std::optional<Reranked> reranked = Rerank(context, *found, scans[i].margin))
      scans[i].hits = std::move(reranked->hits);
  }
}

}  // namespace svgdb
