#include "core/payload/term_index.h"

#include <algorithm>
#include <array>
#include <iterator>
#include <numeric>

namespace svgdb {
namespace {

constexpr size_t kMaxRunTerms = 1024;
constexpr size_t kTermsPerCount = kMaxRunTerms;

// A radix sort. Comparisons of random slots are mispredicted, and would take half the time of a
// range test.
void SortSlots(std::vector<PointSlot>& slots) {
  if (slots.size() < 64) {
    std::ranges::sort(slots);
    return;
  }
  std::vector<PointSlot> sorted(slots.size());
  const uint64_t largest = std::ranges::max(slots);
  for (unsigned shift = 0; largest >> shift != 0; shift += 8) {
    std::array<uint32_t, 256> starts{};
    for (const PointSlot slot : slots) ++starts[(slot >> shift) % 256];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const PointSlot slot : slots) sorted[starts[(slot >> shift) % 256]++] = slot;
    slots.swap(sorted);
  }
}

}  // namespace

// Collects postings, to unite them in one pass.
class TermIndex::Union {
 public:
  void Add(const SlotSet& set) { sets_.push_back(&set); }

  void Add(const Postings& postings) {
    if (postings.many != nullptr) return Add(*postings.many);
    singles_.push_back(postings.only);
  }

  SlotSet Finish() {
    SlotSet result = sets_.empty() ? SlotSet() : SlotSet::fastunion(sets_.size(), sets_.data());
    SortSlots(singles_);
    result |= SlotSet(singles_.size(), singles_.data());
    return result;
  }

 private:
  std::vector<const SlotSet*> sets_;
  std::vector<PointSlot> singles_;
};

void TermIndex::Add(PointSlot slot, std::span<const Term> terms) {
  present_.add(slot);
  for (const Term& term : terms) {
    const auto run = std::prev(runs_.upper_bound(term));
    run->second.slots.add(slot);
    const auto [entry, is_new] = postings_.try_emplace(term);
    Postings& postings = entry->second;
    run->second.most = std::max(run->second.most, ++postings.count);
    if (is_new) {
      postings.only = slot;
      if (++run->second.terms > kMaxRunTerms) Split(run);
      continue;
    }
    if (postings.many == nullptr) postings.many = std::make_unique<SlotSet>(1, &postings.only);
    postings.many->add(slot);
  }
}

void TermIndex::Remove(PointSlot slot, std::span<const Term> terms) {
  present_.remove(slot);
  for (const Term& term : terms) {
    const auto run = std::prev(runs_.upper_bound(term));
    run->second.slots.remove(slot);
    const auto entry = postings_.find(term);
    if (--entry->second.count > 0) {
      entry->second.many->remove(slot);
      continue;
    }
    postings_.erase(entry);
    if (--run->second.terms == 0 && run != runs_.begin()) runs_.erase(run);
  }
}

void TermIndex::Split(Runs::iterator run) {
  const auto take = [](auto& entry, size_t terms) {
    Union slots;
    uint32_t most = 0;
    for (size_t i = 0; i < terms; ++i, ++entry) {
      slots.Add(entry->second);
      most = std::max(most, entry->second.count);
    }
    return Run{slots.Finish(), terms, most};
  };
  const size_t terms = run->second.terms;
  auto entry = postings_.lower_bound(run->first);
  run->second = take(entry, terms / 2);
  const Term& middle = entry->first;
  runs_.emplace(middle, take(entry, terms - terms / 2));
}

SlotSet TermIndex::OneOf(std::span<const Term> terms) const {
  Union result;
  for (const Term& term : terms) {
    if (const auto entry = postings_.find(term); entry != postings_.end())
      result.Add(entry->second);
  }
  return result.Finish();
}

SlotSet TermIndex::InRange(const TermRange& range) const {
  if (range.end <= range.first) return {};
  Union result;
  const auto add_terms = [&](const Term& first, const Term& end) {
    const auto stop = postings_.lower_bound(end);
    for (auto entry = postings_.lower_bound(first); entry != stop; ++entry)
      result.Add(entry->second);
  };
  // The runs in [first_run, last_run) lie wholly inside the range.
  const auto first_run = runs_.lower_bound(range.first);
  if (first_run == runs_.end() || first_run->first > range.end) {
    add_terms(range.first, range.end);
    return result.Finish();
  }
  const auto last_run = std::prev(runs_.upper_bound(range.end));
  add_terms(range.first, first_run->first);
  for (auto run = first_run; run != last_run; ++run) result.Add(run->second.slots);
  add_terms(last_run->first, range.end);
  return result.Finish();
}

void TermIndex::Walk(const TermRange& range, bool descending, const auto& enters,
                     const auto& visit) const {
  if (range.end <= range.first) return;
  auto run = std::prev(descending ? runs_.lower_bound(range.end) : runs_.upper_bound(range.first));
  for (;; descending ? --run : ++run) {
    const auto next = std::next(run);
    const bool is_first = run->first <= range.first;
    const bool is_last = next == runs_.end() || next->first >= range.end;
    if (enters(run->second)) {
      auto first = postings_.lower_bound(is_first ? range.first : run->first);
      auto end = postings_.lower_bound(is_last ? range.end : next->first);
      while (first != end) {
        const auto& [term, postings] = descending ? *--end : *first++;
        if (!visit(term, postings)) return;
      }
    }
    if (descending ? is_first : is_last) return;
  }
}

void TermIndex::ForEachTerm(const TermRange& range, bool descending, const SlotSet& among,
                            absl::FunctionRef<bool(const Term&, SlotSet)> visit) const {
  const auto enters = [&](const Run& run) { return run.slots.intersect(among); };
  Walk(range, descending, enters, [&](const Term& term, const Postings& postings) {
    if (postings.many == nullptr)
      return !among.contains(postings.only) || visit(term, SlotSet(1, &postings.only));
    return !postings.many->intersect(among) || visit(term, *postings.many & among);
  });
}

Term TermIndex::CountTerms(const TermRange& range, const SlotSet& among, const uint64_t& floor,
                           absl::FunctionRef<void(const Term&, uint64_t)> visit) const {
  Term next = range.end;
  size_t seen = 0;
  const auto enters = [&](const Run& run) {
    return run.most > floor && run.slots.intersect(among);
  };
  Walk(range, /*descending=*/false, enters, [&](const Term& term, const Postings& postings) {
    if (++seen > kTermsPerCount) {
      next = term;
      return false;
    }
    if (postings.count <= floor) return true;
    const uint64_t count = postings.many != nullptr ? postings.many->and_cardinality(among)
                                                    : uint64_t{among.contains(postings.only)};
    if (count > floor) visit(term, count);
    return true;
  });
  return next;
}

size_t TermIndex::TermsToCount(const TermRange& range, uint64_t floor) const {
  size_t terms = 0;
  const auto enters = [&](const Run& run) {
    if (run.most > floor) terms += run.terms;
    return false;
  };
  Walk(range, /*descending=*/false, enters, [](const Term&, const Postings&) { return true; });
  return terms;
}

}  // namespace svgdb
