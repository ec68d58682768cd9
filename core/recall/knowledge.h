// All that has been learned about the kinds of search on one field.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/mutex.h"
#include "core/recall/guide.h"
#include "core/recall/search_kind.h"
#include "core/recall/served_search.h"

namespace svgdb {

// The state of one kind of search.
struct KindState {
  KindState(const SearchKind& key, std::atomic<size_t>& queued_bytes)
      : kind(key), backlog(queued_bytes) {}

  const SearchKind kind;
  Watch watch;
  // Searches that are wanted as samples.
  SearchQueue backlog;
  // The number of measurements in each class, and the number of those that are fresh.
  std::array<std::atomic<uint32_t>, kClasses> sizes{};
  std::array<std::atomic<uint32_t>, kClasses> fresh{};
  // Only the thread that measures uses the samples themselves.
  std::array<RecallSample, kClasses> samples;
};

// Describes the most used kind of search.
struct Calibration {
  size_t k = 0;
  size_t window = 0;  // 0 for an exact search.
  size_t samples = 0;
  bool from_queries = false;
  // See CostModel.
  double cost = 0;
};

// Hands the measuring thread's samples to searches, as guides. Thread-safe, except that only that
// thread may call the functions from stored_points() on.
class Knowledge {
 public:
  // Stored points are measured with each of these values of k, which serves the smaller ones too.
  static constexpr std::array<size_t, 3> kStoredK = {10, 30, 100};

  struct Found {
    std::shared_ptr<KindState> state;
    std::shared_ptr<const Guide> guide;
  };

  explicit Knowledge(const DenseField& field) : field_(field) {}

  // Also notes that the kind is in use. The state may be that of a more general kind.
  Found Find(SearchKind kind, size_t k, double target);
  // Null if the kind has been displaced.
  std::shared_ptr<KindState> StateOf(const SearchKind& kind) const;
  std::vector<std::shared_ptr<KindState>> States() const;
  Calibration Describe(double target) const;
  std::atomic<size_t>& queued_bytes() { return queued_bytes_; }

  RecallSample& stored_points(size_t index) { return stored_points_[index]; }

  // These show a changed sample to searches.
  void Publish(KindState& state, size_t number, const DataAge& now);
  void PublishStoredPoints(size_t index, const DataAge& now);
  // Drops the measurements that have expired, and publishes every sample.
  void Refresh(const DataAge& now);

  // The encoding has no query and no filter in it, only their hashes.
  std::string Encode(const DataAge& now) const;
  // Returns false, and keeps what it knew, if the bytes are malformed or of another version.
  bool Decode(std::string_view bytes, const DataAge& now);

 private:
  struct CachedGuide {
    double target;
    int64_t changes;
    std::shared_ptr<const Guide> guide;
  };

  struct Entry {
    std::shared_ptr<KindState> state;
    size_t k = 0;
    // The count fades, so that recent use counts for more.
    uint32_t uses = 0;
    uint64_t last_use = 0;
    std::array<std::shared_ptr<const Evidence>, kClasses> evidence{};
    size_t last_published = 0;
    std::vector<CachedGuide> guides{};
  };

  Entry& EntryFor(SearchKind kind) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Guide::Sources SourcesOf(const SearchKind& kind, const Entry& entry) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  std::shared_ptr<const Evidence> Summarise(const RecallSample& sample, const DataAge& now) const;

  const DenseField& field_;
  std::atomic<size_t> queued_bytes_ = 0;
  std::array<RecallSample, kStoredK.size()> stored_points_;

  mutable Mutex mutex_;
  std::map<SearchKind, Entry> kinds_ ABSL_GUARDED_BY(mutex_);
  std::array<std::shared_ptr<const Evidence>, kStoredK.size()> stored_evidence_
      ABSL_GUARDED_BY(mutex_);
  uint64_t uses_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace svgdb
