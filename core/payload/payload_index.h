// Answers filters from indexes that nobody has to declare.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "core/base/cancelled.h"
#include "core/base/fair_shared_mutex.h"
#include "core/payload/filter.h"
#include "core/payload/slot_set.h"
#include "core/payload/term_index.h"

namespace svgdb {

// Indexes every field of every payload, within two bounds on memory: a string is indexed by its
// first 64 bytes and a hash, and at most `max_fields` distinct fields are indexed. Where those
// bounds leave a point in doubt, its payload is read, so answers are always those of
// Filter::Matches(). A string that is a time is indexed twice: by its bytes and by its instant.
//
// One thread writes while others evaluate. The lock is held for one point or one test at a time.
class PayloadIndex {
 public:
  // Returns the encoded payload of a point of the universe.
  using PayloadSource = absl::FunctionRef<std::string_view(PointSlot)>;
  // Returns the points of `universe` that meet a test of their ids, which this index does not hold.
  using IdMatcher = absl::FunctionRef<SlotSet(const Filter& test, const SlotSet& universe)>;

  explicit PayloadIndex(size_t max_fields = 1024) : max_fields_(max_fields) {}

  void Add(PointSlot slot, std::string_view payload);
  // `payload` must be the one that the slot was added with.
  void Remove(PointSlot slot, std::string_view payload);

  // Returns the points of `universe` that match. They must all stay in the index
  // meanwhile; other points may come and go.
  SlotSet Evaluate(const Filter& filter, const SlotSet& universe, PayloadSource payloads,
                   Cancelled cancelled = NeverCancelled, IdMatcher match_ids = MatchNoId) const;

  // True only if no point has more than one value in the field.
  bool IsSingleValued(const std::string& field) const;

 private:
  struct Field {
    TermIndex values;
    TermIndex times;
  };

  struct Lookup {
    SlotSet matching;
    SlotSet doubtful;
  };

  static SlotSet MatchNoId(const Filter& /*test*/, const SlotSet& /*universe*/) { return {}; }

  // Narrows `universe` by each part. Two bounds on one field become one narrow range.
  SlotSet EvaluateAll(std::span<const Filter> parts, SlotSet universe, PayloadSource payloads,
                      Cancelled cancelled, IdMatcher match_ids) const;
  Lookup LookUp(const Filter& test) const;

  const size_t max_fields_;
  mutable FairSharedMutex mutex_;
  absl::flat_hash_map<std::string, std::unique_ptr<Field>> fields_ ABSL_GUARDED_BY(mutex_);
  // The points with a field that got no index, because `max_fields_` was reached.
  SlotSet partly_indexed_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
