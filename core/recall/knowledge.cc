#include "core/recall/knowledge.h"

#include <algorithm>
#include <utility>

#include "core/base/bytes.h"
#include "core/search/cost_model.h"

namespace svgdb {
namespace {

// Filters may name a different field in every search. So once there are this many kinds, new ones
// are not told apart by their fields, and beyond the second number they displace old ones.
constexpr size_t kMaxKindsByFields = 96;
constexpr size_t kMaxKinds = 160;
constexpr uint64_t kFadingUses = 4096;
constexpr size_t kMaxCachedGuides = 8;
// A guide is made anew once this share of the nodes has changed.
constexpr double kGuideLife = 0.01;
// Raise this when stored measurements would mean something else, as after a change to the hardness,
// the steps, the kinds or the cost model, or to what a window finds.
constexpr uint32_t kEncodingVersion = 3;

static_assert(sizeof(SearchKind) == 3 * sizeof(uint32_t), "a kind is stored as its bytes");

}  // namespace

Knowledge::Entry& Knowledge::EntryFor(SearchKind kind) {
  if (kinds_.size() >= kMaxKindsByFields && !kinds_.contains(kind)) kind.fields = 0;
  if (const auto found = kinds_.find(kind); found != kinds_.end()) return found->second;
  if (kinds_.size() == kMaxKinds)
    kinds_.erase(
        std::ranges::min_element(kinds_, {}, [](auto& each) { return each.second.last_use; }));
  return kinds_[kind] = {.state = std::make_shared<KindState>(kind, queued_bytes_)};
}

Guide::Sources Knowledge::SourcesOf(const SearchKind& kind, const Entry& entry) const {
  const size_t index = std::ranges::lower_bound(kStoredK, entry.k) - kStoredK.begin();
  if (!kind.IsPlain() || index == kStoredK.size()) return {entry.evidence};
  return {entry.evidence, stored_evidence_[index], kStoredK[index]};
}

Knowledge::Found Knowledge::Find(SearchKind kind, size_t k, double target) {
  const DataAge now = DataAge::Of(field_);
  const MutexLock lock(mutex_);
  Entry& entry = EntryFor(kind);
  entry.k = k;
  ++entry.uses;
  entry.last_use = ++uses_;
  if (uses_ % kFadingUses == 0) {
    for (auto& [key, each] : kinds_) each.uses /= 2;
  }
  std::vector<CachedGuide>& guides = entry.guides;
  std::erase_if(guides, [&](auto& cached) { return now.ChangeSince(cached.changes) > kGuideLife; });
  const auto cached = std::ranges::find(guides, target, &CachedGuide::target);
  if (cached != guides.end()) return {entry.state, cached->guide};
  if (guides.size() == kMaxCachedGuides) guides.erase(guides.begin());
  guides.push_back(
      {target, now.changes, std::make_shared<Guide>(SourcesOf(kind, entry), k, target, now)});
  return {entry.state, guides.back().guide};
}

std::shared_ptr<KindState> Knowledge::StateOf(const SearchKind& kind) const {
  const MutexLock lock(mutex_);
  const auto found = kinds_.find(kind);
  return found != kinds_.end() ? found->second.state : nullptr;
}

std::vector<std::shared_ptr<KindState>> Knowledge::States() const {
  const MutexLock lock(mutex_);
  std::vector<std::shared_ptr<KindState>> states;
  states.reserve(kinds_.size());
  for (const auto& [kind, entry] : kinds_) states.push_back(entry.state);
  return states;
}

Calibration Knowledge::Describe(double target) const {
  SearchKind kind;
  Entry entry{.state = nullptr, .k = kStoredK[0]};
  MutexLock lock(mutex_);
  const auto most_used =
      std::ranges::max_element(kinds_, {}, [](auto& each) { return each.second.uses; });
  if (most_used != kinds_.end()) std::tie(kind, entry) = *most_used;
  const Guide::Sources sources = SourcesOf(kind, entry);
  lock.Unlock();
  const Guide guide(sources, entry.k, target, DataAge::Of(field_));
  const Decision typical = guide.Typical(entry.last_published, entry.k);
  const double cost = guide.CostOf(entry.last_published);
  if (typical.basis != Basis::kQueries)
    return {entry.k, typical.window, typical.samples, false, cost};
  size_t samples = 0;
  for (const auto& evidence : entry.evidence)
    samples += evidence != nullptr ? evidence->table.samples() : 0;
  return {entry.k, typical.window, std::min(samples, RecallTable::kFullSize), true, cost};
}

std::shared_ptr<const Evidence> Knowledge::Summarise(const RecallSample& sample,
                                                     const DataAge& now) const {
  const Epochs::Guard guard = field_.points().Read();
  return sample.Summarise(now, CostModel(field_, field_.view()).OfSurvey());
}

void Knowledge::Publish(KindState& state, size_t number, const DataAge& now) {
  std::shared_ptr<const Evidence> evidence = Summarise(state.samples[number], now);
  state.sizes[number] = state.samples[number].size();
  state.fresh[number] = state.samples[number].CountFresh(now);
  const MutexLock lock(mutex_);
  // The kind may have been displaced meanwhile.
  const auto found = kinds_.find(state.kind);
  if (found == kinds_.end() || found->second.state.get() != &state) return;
  Entry& entry = found->second;
  if (evidence != nullptr) entry.last_published = number;
  entry.evidence[number].swap(evidence);
  entry.guides.clear();
}

void Knowledge::PublishStoredPoints(size_t index, const DataAge& now) {
  std::shared_ptr<const Evidence> evidence = Summarise(stored_points_[index], now);
  const MutexLock lock(mutex_);
  stored_evidence_[index].swap(evidence);
  for (auto& [kind, entry] : kinds_) {
    if (kind.IsPlain()) entry.guides.clear();
  }
}

void Knowledge::Refresh(const DataAge& now) {
  for (size_t index = 0; index < kStoredK.size(); ++index) {
    stored_points_[index].DropExpired(now);
    PublishStoredPoints(index, now);
  }
  for (const std::shared_ptr<KindState>& state : States()) {
    for (size_t number = 0; number < kClasses; ++number) {
      if (state->samples[number].size() == 0) continue;
      state->samples[number].DropExpired(now);
      Publish(*state, number, now);
    }
  }
}

std::string Knowledge::Encode(const DataAge& now) const {
  std::string out;
  AppendLittleEndian(out, kEncodingVersion);
  AppendLittleEndian<uint32_t>(out, now.nodes);
  for (const RecallSample& sample : stored_points_) sample.Encode(now, out);
  MutexLock lock(mutex_);
  const std::map<SearchKind, Entry> kinds = kinds_;
  lock.Unlock();
  for (const auto& [kind, entry] : kinds) {
    AppendLittleEndian(out, kind);
    AppendLittleEndian<uint32_t>(out, entry.k);
    AppendLittleEndian(out, entry.uses);
    for (const RecallSample& sample : entry.state->samples) sample.Encode(now, out);
  }
  return out;
}

bool Knowledge::Decode(std::string_view bytes, const DataAge& now) {
  const auto read = [&](auto&... values) { return (ConsumeLittleEndian(bytes, values) && ...); };
  uint32_t version = 0;
  uint32_t nodes = 0;
  if (!read(version, nodes) || version != kEncodingVersion) return false;
  // After a crash, the number of nodes is all that tells of the writes since the encoding.
  const int64_t then = now.changes - std::abs(now.nodes - nodes);
  const auto decode = [&](RecallSample& sample) { return sample.Decode(bytes, then); };
  std::array<RecallSample, kStoredK.size()> stored_points;
  if (!std::ranges::all_of(stored_points, decode)) return false;
  std::map<SearchKind, Entry> kinds;
  while (!bytes.empty()) {
    SearchKind kind;
    uint32_t k = 0;
    uint32_t uses = 0;
    if (!read(kind, k, uses) || kinds.size() == kMaxKinds) return false;
    const Entry& entry = kinds[kind] = {std::make_shared<KindState>(kind, queued_bytes_), k, uses};
    if (!std::ranges::all_of(entry.state->samples, decode)) return false;
  }
  stored_points_ = std::move(stored_points);
  {
    const MutexLock lock(mutex_);
    kinds_.swap(kinds);
  }
  Refresh(now);
  return true;
}

}  // namespace svgdb
