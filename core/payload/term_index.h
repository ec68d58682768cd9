// The index of one payload field.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "absl/container/btree_map.h"
#include "absl/functional/function_ref.h"
#include "core/payload/slot_set.h"
#include "core/payload/term.h"

namespace svgdb {

// Maps terms, in order, to the points that have them. A second, coarse level holds one bitmap for
// each run of terms, so a wide range over distinct values is a union of a few bitmaps and not a
// pass over every value.
//
// Not thread-safe, except for concurrent reads.
class TermIndex {
 public:
  TermIndex() { runs_[Term()]; }

  // `terms` are all the distinct terms that the point has in this field, and may be empty.
  void Add(PointSlot slot, std::span<const Term> terms);
  void Remove(PointSlot slot, std::span<const Term> terms);

  // The points that have the field.
  const SlotSet& present() const { return present_; }

  SlotSet OneOf(std::span<const Term> terms) const;
  SlotSet InRange(const TermRange& range) const;

  // Visits in order the terms of `range` that points of `among` have, each with those points, until
  // `visit` returns false.
  void ForEachTerm(const TermRange& range, bool descending, const SlotSet& among,
                   absl::FunctionRef<bool(const Term&, SlotSet)> visit) const;

  // Visits in ascending order the terms of `range` that more than `floor` points of `among` have,
  // each with their number. `visit` may raise `floor`. It does a bounded amount of work, and
  // returns the term from which to go on, or else the end of the range.
  Term CountTerms(const TermRange& range, const SlotSet& among, const uint64_t& floor,
                  absl::FunctionRef<void(const Term&, uint64_t)> visit) const;
  // Returns an upper bound on the number of terms that CountTerms() would look at in all.
  size_t TermsToCount(const TermRange& range, uint64_t floor) const;

 private:
  class Union;

  // Most values of a field such as a price belong to one point, and need no bitmap.
  struct Postings {
    PointSlot only = 0;
    uint32_t count = 0;
    std::unique_ptr<SlotSet> many;
  };

  // A run covers the terms from its key up to the next run's key.
  struct Run {
    SlotSet slots;
    size_t terms = 0;
    // No term of the run has more points than this.
    uint32_t most = 0;
  };
  using Runs = absl::btree_map<Term, Run>;

  // Visits the terms of `range` in order, in the runs that it `enters`, until `visit` returns
  // false.
  void Walk(const TermRange& range, bool descending, const auto& enters, const auto& visit) const;

  // Splits a run that has grown too long in two.
  void Split(Runs::iterator run);

  SlotSet present_;
  absl::btree_map<Term, Postings> postings_;
  Runs runs_;
};

}  // namespace svgdb
