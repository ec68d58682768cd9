// Answers filters from indexes that nobody has to declare.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "core/base/cancelled.h"
#include "core/base/fair_shared_mutex.h"
#include "core/payload/filter.h"
#include "core/payload/order_by.h"
#include "core/payload/slot_set.h"
#include "core/payload/term_index.h"

namespace svgdb {

// Indexes every field of every payload. A string is indexed by its first 64 bytes and a hash. Where
// that leaves a point in doubt, its payload is read, so answers are always those of
// Filter::Matches(). A string that is a time is indexed twice: by its bytes and by its instant.
//
// An index has a fixed cost, and payloads that use data as keys have very many fields. So only
// `max_fields` fields get an index of their own, and all others share one.
//
// One thread writes while others evaluate. The lock is held for one point or one test at a time.
class PayloadIndex {
 public:
  // Returns the encoded payload of a point of the universe.
  using PayloadSource = absl::FunctionRef<std::string_view(PointSlot)>;
  // Returns the points of `universe` that meet a test of their ids or words, which this index does
  // not hold.
  using OtherTests = absl::FunctionRef<SlotSet(const Filter& test, const SlotSet& universe)>;

  explicit PayloadIndex(size_t max_fields = 1024) : max_fields_(max_fields) {}

  // What a payload adds to the index of one field.
  struct FieldKeys {
    std::vector<Term> values;
    std::vector<Term> times;
    bool has_order = false;
  };
  using Keys = std::map<std::string, FieldKeys>;
  // This is half the work of Add(), and any thread may do it beforehand.
  static Keys KeysOf(std::string_view payload);

  void Add(PointSlot slot, const Keys& fields);
  void Add(PointSlot slot, std::string_view payload) { Add(slot, KeysOf(payload)); }
  // `payload` must be the one that the slot was added with.
  void Remove(PointSlot slot, std::string_view payload);

  // Returns the points of `universe` that match. They must all stay in the index
  // meanwhile; other points may come and go.
  SlotSet Evaluate(const Filter& filter, const SlotSet& universe, PayloadSource payloads,
                   Cancelled cancelled = NeverCancelled,
                   OtherTests other_tests = MatchNothing) const;

  // Whether no point has more than one value in the field.
  bool IsSingleValued(const std::string& field) const;

  // The remaining functions deal in the keys of index_keys.h. The points of `among` must stay in
  // the index meanwhile.

  // The points that have a term within one result of KeysLike().
  struct Tie {
    TermRange terms;
    SlotSet slots;
  };
  // Returns in order the first ties of the points of `among` within `keys`, which must lie in one
  // OrderPart. It stops once it has this many points, or sooner, but returns a tie if there is one.
  std::vector<Tie> FirstTies(const OrderBy& order, TermRange keys, const SlotSet& among,
                             size_t points) const;
  // Leaves out of `among` the points that are quickly known to be in an earlier part of the order.
  // For OrderPart::kNoValue, these are all such points.
  SlotSet WithoutEarlierParts(const std::string& field, OrderPart part, const SlotSet& among) const;

  // Visits in ascending order the keys of the field's values that more than `floor` points of
  // `among` have, each with their number. `visit` may raise `floor`, but must not use this index.
  // It gives up early, and returns false, if it would have to look at more than about `max_keys`.
  bool CountKeys(const std::string& field, const SlotSet& among, const uint64_t& floor,
                 size_t max_keys, absl::FunctionRef<void(Term key, uint64_t count)> visit,
                 Cancelled cancelled) const;
  SlotSet WithKey(const std::string& field, const Term& key) const;

 private:
  struct Indexes {
    TermIndex values;
    TermIndex times;
  };

  struct Field {
    // Null if the field is in `shared_`.
    std::unique_ptr<Indexes> own;
    // What the field's keys start with. In `shared_` it is unique, and is also the key of all
    // points that have the field. Otherwise it is empty.
    Term prefix;
    uint32_t points = 0;
    uint32_t multi_valued_points = 0;
  };

  // Where the keys of a field's values, or of its times, are.
  struct FieldKeysIn {
    TermRange RangeOf(const TermRange& keys) const {
      return {prefix + keys.first, prefix + keys.end};
    }

    const TermIndex& index;
    const Term& prefix;
  };

  struct Lookup {
    SlotSet matching;
    SlotSet doubtful;
  };

  static SlotSet MatchNothing(const Filter& /*test*/, const SlotSet& /*universe*/) { return {}; }

  // Narrows `universe` by each part. Two bounds on one field become one narrow range.
  SlotSet EvaluateAll(std::span<const Filter> parts, SlotSet universe, PayloadSource payloads,
                      Cancelled cancelled, OtherTests other_tests) const;
  // Returns nothing if no point has the field.
  std::optional<FieldKeysIn> Find(const std::string& field, Filter::Subject subject) const
      ABSL_SHARED_LOCKS_REQUIRED(mutex_);
  Lookup LookUp(const Filter& test) const;

  const size_t max_fields_;
  mutable FairSharedMutex mutex_;
  absl::flat_hash_map<std::string, Field> fields_ ABSL_GUARDED_BY(mutex_);
  size_t own_indexes_ ABSL_GUARDED_BY(mutex_) = 0;
  Indexes shared_ ABSL_GUARDED_BY(mutex_);
  uint64_t next_prefix_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace svgdb
