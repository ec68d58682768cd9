#include "core/payload/payload_index.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "core/base/bytes.h"
#include "core/payload/index_keys.h"

namespace svgdb {
namespace {

// Polling `cancelled` costs a system call, so the usual filter of a few parts never polls.
bool ShouldStop(size_t part, Cancelled cancelled) { return part % 8 == 7 && cancelled(); }

void SortAndDeduplicate(std::vector<Term>& keys) {
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
}

// Adds a field's keys to those that a point has in the shared index.
void AddShared(const Term& prefix, const PayloadIndex::FieldKeys& keys,
               PayloadIndex::FieldKeys& shared) {
  shared.values.push_back(prefix);
  for (const Term& key : keys.values) shared.values.push_back(prefix + key);
  for (const Term& key : keys.times) shared.times.push_back(prefix + key);
}

}  // namespace

PayloadIndex::Keys PayloadIndex::KeysOf(std::string_view payload) {
  Keys fields;
  if (payload.empty()) return fields;
  ForEachField(DecodePayload(payload), [&](const std::string& path, const Json& value) {
    FieldKeys& keys = fields[path];
    if (value.is_primitive()) keys.values.push_back(KeyOf(TermOf(value)));
    keys.has_order |= value.is_number() || value.is_string();
    if (!value.is_string()) return;
    const auto& text = value.get_ref<const std::string&>();
    if (std::optional<Term> time = TimeTermOf(text)) {
      keys.times.push_back(*std::move(time));
      if (text.size() >= kMinOrderedTimeBytes) keys.times.emplace_back(kHasOrderedTimeKey);
    }
  });
  for (auto& [path, keys] : fields) {
    if (!keys.has_order) keys.times.emplace_back(kHasNoOrderKey);
    SortAndDeduplicate(keys.values);
    SortAndDeduplicate(keys.times);
  }
  return fields;
}

void PayloadIndex::Add(PointSlot slot, const Keys& fields) {
  if (fields.empty()) return;
  const auto add = [&](const FieldKeys& keys, Indexes& indexes) {
    indexes.values.Add(slot, keys.values);
    if (!keys.times.empty()) indexes.times.Add(slot, keys.times);
  };
  FieldKeys shared;
  const WriterLock lock(mutex_);
  for (const auto& [path, keys] : fields) {
    Field& field = fields_[path];
    if (field.points == 0 && own_indexes_ < max_fields_) {
      field.own = std::make_unique<Indexes>();
      ++own_indexes_;
    } else if (field.points == 0) {
      AppendBigEndian(field.prefix, next_prefix_++);
    }
    ++field.points;
    if (keys.values.size() > 1) ++field.multi_valued_points;
    field.own != nullptr ? add(keys, *field.own) : AddShared(field.prefix, keys, shared);
  }
  if (!shared.values.empty()) add(shared, shared_);
}

void PayloadIndex::Remove(PointSlot slot, std::string_view payload) {
  if (payload.empty()) return;
  const Keys fields = KeysOf(payload);
  const auto remove = [&](const FieldKeys& keys, Indexes& indexes) {
    indexes.values.Remove(slot, keys.values);
    if (!keys.times.empty()) indexes.times.Remove(slot, keys.times);
  };
  FieldKeys shared;
  const WriterLock lock(mutex_);
  for (const auto& [path, keys] : fields) {
    const auto entry = fields_.find(path);
    Field& field = entry->second;
    field.own != nullptr ? remove(keys, *field.own) : AddShared(field.prefix, keys, shared);
    if (keys.values.size() > 1) --field.multi_valued_points;
    if (--field.points > 0) continue;
    if (field.own != nullptr) --own_indexes_;
    fields_.erase(entry);
  }
  if (!shared.values.empty()) remove(shared, shared_);
}

bool PayloadIndex::IsSingleValued(const std::string& field) const {
  const ReaderLock lock(mutex_);
  const auto found = fields_.find(field);
  return found == fields_.end() || found->second.multi_valued_points == 0;
}

SlotSet PayloadIndex::Evaluate(const Filter& filter, const SlotSet& universe,
                               PayloadSource payloads, Cancelled cancelled,
                               OtherTests other_tests) const {
  if (filter.subject == Filter::Subject::kId || filter.kind == Filter::Kind::kMatch ||
      filter.kind == Filter::Kind::kHasVector)
    return other_tests(filter, universe);
  if (filter.kind == Filter::Kind::kNot) {
    return universe - Evaluate(filter.parts.front(), universe, payloads, cancelled, other_tests);
  }
  if (filter.kind == Filter::Kind::kAllOf)
    return EvaluateAll(filter.parts, universe, payloads, cancelled, other_tests);
  if (filter.kind == Filter::Kind::kAnyOf) {
    SlotSet result;
    for (size_t i = 0; i < filter.parts.size() && !ShouldStop(i, cancelled); ++i)
      result |= Evaluate(filter.parts[i], universe, payloads, cancelled, other_tests);
    return result;
  }
  Lookup lookup = LookUp(filter);
  lookup.matching &= universe;
  size_t read = 0;
  for (const PointSlot slot : SlotsOf(lookup.doubtful & universe)) {
    if (read++ % 256 == 0 && cancelled()) break;
    if (filter.Matches(DecodePayload(payloads(slot)))) lookup.matching.add(slot);
  }
  return std::move(lookup.matching);
}

SlotSet PayloadIndex::EvaluateAll(std::span<const Filter> parts, SlotSet universe,
                                  PayloadSource payloads, Cancelled cancelled,
                                  OtherTests other_tests) const {
  std::map<std::pair<std::string_view, Filter::Subject>, TermRange> ranges;
  for (size_t i = 0; i < parts.size() && !ShouldStop(i, cancelled); ++i) {
    const Filter& part = parts[i];
    if (part.kind != Filter::Kind::kRange ||
        (part.subject != Filter::Subject::kId && !IsSingleValued(part.field))) {
      universe = Evaluate(part, universe, payloads, cancelled, other_tests);
      continue;
    }
    TermRange& range = ranges.try_emplace({part.field, part.subject}, part.range).first->second;
    range = {std::max(range.first, part.range.first), std::min(range.end, part.range.end)};
  }
  for (const auto& [key, range] : ranges) {
    const Filter narrowed = Filter::InRange(std::string(key.first), range, key.second);
    universe = Evaluate(narrowed, universe, payloads, cancelled, other_tests);
  }
  return universe;
}

std::optional<PayloadIndex::FieldKeysIn> PayloadIndex::Find(const std::string& field,
                                                            Filter::Subject subject) const {
  const auto found = fields_.find(field);
  if (found == fields_.end()) return std::nullopt;
  const Indexes& both = found->second.own != nullptr ? *found->second.own : shared_;
  return FieldKeysIn{subject == Filter::Subject::kTime ? both.times : both.values,
                     found->second.prefix};
}

PayloadIndex::Lookup PayloadIndex::LookUp(const Filter& test) const {
  std::vector<Term> whole_keys;
  std::vector<Term> cut_keys;
  for (const Term& term : test.terms) (IsCut(term) ? cut_keys : whole_keys).push_back(KeyOf(term));

  const ReaderLock lock(mutex_);
  const std::optional<FieldKeysIn> found = Find(test.field, test.subject);
  if (!found.has_value()) return {};
  const TermIndex& index = found->index;
  const Term& prefix = found->prefix;
  if (test.kind == Filter::Kind::kExists)
    return {prefix.empty() ? index.present() : index.OneOf({&prefix, 1}), {}};
  if (test.kind == Filter::Kind::kOneOf) {
    for (std::vector<Term>* keys : {&whole_keys, &cut_keys}) {
      for (Term& key : *keys) key.insert(0, prefix);
    }
    return {index.OneOf(whole_keys), index.OneOf(cut_keys)};
  }

  const auto in_range = [&](const TermRange& keys) { return index.InRange(found->RangeOf(keys)); };
  SlotSet doubtful;
  TermRange keys = test.range;
  if (IsCut(keys.first)) {
    doubtful |= in_range(KeysLike(keys.first));
    keys.first = KeysLike(keys.first).end;
  }
  if (IsCut(keys.end)) {
    doubtful |= in_range(KeysLike(keys.end));
    keys.end = KeysLike(keys.end).first;
  }
  return {in_range(keys), std::move(doubtful)};
}

SlotSet PayloadIndex::WithoutEarlierParts(const std::string& field, OrderPart part,
                                          const SlotSet& among) const {
  const auto marked = [&](const char* key) {
    return LookUp(Filter::OneOf(field, {key}, Filter::Subject::kTime)).matching;
  };
  if (part == OrderPart::kStrings) return among - marked(kHasOrderedTimeKey);
  if (part != OrderPart::kNoValue) return among;
  return among - (LookUp(Filter::Exists(field)).matching - marked(kHasNoOrderKey));
}

std::vector<PayloadIndex::Tie> PayloadIndex::FirstTies(const OrderBy& order, TermRange keys,
                                                       const SlotSet& among, size_t points) const {
  const ReaderLock lock(mutex_);
  const bool of_times = TimeTerms().Contains(keys.first);
  const auto found = Find(order.field, of_times ? Filter::Subject::kTime : Filter::Subject::kValue);
  std::vector<Tie> ties;
  if (!found.has_value()) return ties;
  const auto take = [&](const Term& stored, SlotSet slots) {
    const Term key = stored.substr(found->prefix.size());
    Tie& tie = ties.emplace_back(KeysLike(key), std::move(slots));
    if (IsCut(key)) tie.slots = found->index.InRange(found->RangeOf(tie.terms)) & among;
    points -= std::min<uint64_t>(points, tie.slots.cardinality());
    return points > 0 && !IsCut(key);
  };
  keys = found->RangeOf(keys);
  found->index.ForEachTerm(keys, order.descending, among, take);
  return ties;
}

bool PayloadIndex::CountKeys(const std::string& field, const SlotSet& among, const uint64_t& floor,
                             size_t max_keys, absl::FunctionRef<void(Term, uint64_t)> visit,
                             Cancelled cancelled) const {
  TermRange keys = ScalarTerms();
  for (size_t step = 0; keys.first != keys.end && !cancelled(); ++step) {
    const ReaderLock lock(mutex_);
    const std::optional<FieldKeysIn> found = Find(field, Filter::Subject::kValue);
    if (!found.has_value()) break;
    const TermRange rest = found->RangeOf(keys);
    // The first step raises the floor, which tells how many of the other keys can be skipped.
    if (step == 1 && found->index.TermsToCount(rest, floor) > max_keys) return false;
    const size_t skipped = found->prefix.size();
    const auto offer = [&](const Term& key, uint64_t count) { visit(key.substr(skipped), count); };
    keys.first = found->index.CountTerms(rest, among, floor, offer).substr(skipped);
  }
  return true;
}

SlotSet PayloadIndex::WithKey(const std::string& field, const Term& key) const {
  const ReaderLock lock(mutex_);
  const std::optional<FieldKeysIn> found = Find(field, Filter::Subject::kValue);
  if (!found.has_value()) return {};
  const Term stored = found->prefix + key;
  return found->index.OneOf({&stored, 1});
}

}  // namespace svgdb
