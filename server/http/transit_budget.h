// Limits the memory of the large bodies, or the large replies, that are on their way.
#pragma once

#include <cstddef>
#include <map>

#include "core/base/mutex.h"
#include "server/http/connection.h"

namespace svgdb::http {

// Where the budget is used up, clients that have stalled are cut off to make room. Thread-safe.
class TransitBudget {
 public:
  // So few bytes are not counted, and so are never refused.
  static constexpr size_t kFreeBytes = 128 << 10;

  // One connection's part, which it holds until this object is destroyed.
  class Share {
   public:
    Share(TransitBudget& budget, const Connection& connection)
        : budget_(budget), connection_(connection) {}
    Share(const Share&) = delete;
    Share& operator=(const Share&) = delete;
    ~Share() { Release(); }

    // Returns false if others hold too much. A share that is alone may have any size.
    bool GrowTo(size_t bytes);
    void Release();

   private:
    TransitBudget& budget_;
    const Connection& connection_;
    bool is_counted_ = false;
  };

  explicit TransitBudget(size_t limit_bytes) : limit_bytes_(limit_bytes) {}

 private:
  void Remove(const Connection& connection) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns false if no client has stalled.
  bool CutOffSlowest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t limit_bytes_;
  Mutex mutex_;
  std::map<const Connection*, size_t> shares_ ABSL_GUARDED_BY(mutex_);
  size_t total_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace svgdb::http
