// An immutable array whose versions share their unchanged pages.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace svgdb {

// An endless array of counters that start at zero. A new version costs only the pages that differ.
class SharedCounters {
 public:
  struct Increment {
    uint32_t index;
    uint32_t amount;
  };

  uint32_t operator[](size_t index) const {
    const size_t page = index / kPageSize;
    return page < pages_.size() && pages_[page] != nullptr ? (*pages_[page])[index % kPageSize] : 0;
  }

  SharedCounters Plus(std::span<const Increment> increments) const {
    SharedCounters sum = *this;
    for (const auto [index, amount] : increments) {
      const size_t page = index / kPageSize;
      if (page >= sum.pages_.size()) sum.pages_.resize(page + 1);
      std::shared_ptr<Page>& own = sum.pages_[page];
      if (own == nullptr) {
        own = std::make_shared<Page>();
        sum.memory_bytes_ += sizeof(Page);
      } else if (page < pages_.size() && own == pages_[page]) {
        own = std::make_shared<Page>(*own);
      }
      (*own)[index % kPageSize] += amount;
    }
    return sum;
  }

  // What has been added since `earlier`, which must be an earlier version of this array.
  std::vector<Increment> Since(const SharedCounters& earlier) const {
    std::vector<Increment> increments;
    for (size_t page = 0; page < pages_.size(); ++page) {
      if (page < earlier.pages_.size() && pages_[page] == earlier.pages_[page]) continue;
      for (uint32_t index = page * kPageSize; index < (page + 1) * kPageSize; ++index) {
        if (const uint32_t amount = (*this)[index] - earlier[index]; amount != 0)
          increments.push_back({index, amount});
      }
    }
    return increments;
  }

  size_t memory_bytes() const { return memory_bytes_; }

 private:
  static constexpr size_t kPageSize = 256;
  using Page = std::array<uint32_t, kPageSize>;

  std::vector<std::shared_ptr<Page>> pages_;  // A page of zeros may be null.
  size_t memory_bytes_ = 0;
};

}  // namespace svgdb
