#include "core/points/match_cache.h"

#include <algorithm>
#include <utility>

namespace svgdb {
namespace {

// An entry takes at most two bits for each point, and the size of its filter.
constexpr size_t kCachedFilters = 32;
constexpr size_t kMaxCachedFilterBytes = 8192;

}  // namespace

std::shared_ptr<const Matches> MatchCache::Find(const Filter& filter, const ReadView& view,
                                                Cancelled cancelled, const FieldIds& required,
                                                const SlotSet& hidden) {
  const auto is_same = [&](const Entry& entry) {
    return entry.matches->version == view.version && entry.required == required &&
           entry.filter == filter && entry.hidden == hidden;
  };
  MutexLock lock(mutex_);
  if (const auto found = std::ranges::find_if(entries_, is_same); found != entries_.end()) {
    entries_.splice(entries_.begin(), entries_, found);
    return found->matches;
  }
  lock.Unlock();

  bool is_cut_short = false;
  SlotSet slots = points_.Evaluate(filter, view, [&] { return is_cut_short |= cancelled(); });
  for (const FieldId field : required) slots &= view.field(field).live;
  if (!hidden.isEmpty()) slots -= hidden;
  const uint64_t count = slots.cardinality();
  auto matches = std::make_shared<const Matches>(std::move(slots), count, view.version);
  if (is_cut_short || filter.MemoryBytes() > kMaxCachedFilterBytes) return matches;

  lock.Lock();
  entries_.remove_if(
      [&](const Entry& entry) { return entry.matches->version < view.version || is_same(entry); });
  if (entries_.size() == kCachedFilters) entries_.pop_back();
  entries_.push_front({filter, required, hidden, matches});
  return matches;
}

}  // namespace svgdb
