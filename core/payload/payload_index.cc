#include "core/payload/payload_index.h"

#include <xxhash.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "core/base/bytes.h"

namespace svgdb {
namespace {

// A key holds a type byte and 64 bytes of a string. A longer term is cut there and gets its hash
// appended, so keys that share these bytes are in no useful order, but are seldom equal.
constexpr size_t kPrefixBytes = 65;

// Polling `cancelled` costs a system call, so the usual filter of a few parts never polls.
bool ShouldStop(size_t part, Cancelled cancelled) { return part % 8 == 7 && cancelled(); }

bool IsCut(const Term& term) { return term.size() >= kPrefixBytes; }

Term KeyOf(const Term& term) {
  if (!IsCut(term)) return term;
  Term key = term.substr(0, kPrefixBytes);
  AppendLittleEndian(key, XXH3_64bits(term.data(), term.size()));
  return key;
}

// The keys of all terms that are cut to the same bytes as this one.
TermRange KeysLike(const Term& term) {
  const Term prefix = term.substr(0, kPrefixBytes);
  return {prefix, prefix + std::string(sizeof(uint64_t) + 1, '\xff')};
}

struct FieldKeys {
  std::vector<Term> values;
  std::vector<Term> times;
};

void SortAndDeduplicate(std::vector<Term>& keys) {
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
}

std::map<std::string, FieldKeys> KeysByField(std::string_view payload) {
  std::map<std::string, FieldKeys> fields;
  ForEachField(DecodePayload(payload), [&](const std::string& path, const Json& value) {
    FieldKeys& keys = fields[path];
    if (value.is_primitive()) keys.values.push_back(KeyOf(TermOf(value)));
    if (!value.is_string()) return;
    if (std::optional<Term> time = TimeTermOf(value.get_ref<const std::string&>()))
      keys.times.push_back(*std::move(time));
  });
  for (auto& [path, keys] : fields) {
    SortAndDeduplicate(keys.values);
    SortAndDeduplicate(keys.times);
  }
  return fields;
}

// Adds a field's keys to those that a point has in the shared index.
void AddShared(const Term& prefix, const FieldKeys& keys, FieldKeys& shared) {
  shared.values.push_back(prefix);
  for (const Term& key : keys.values) shared.values.push_back(prefix + key);
  for (const Term& key : keys.times) shared.times.push_back(prefix + key);
}

}  // namespace

void PayloadIndex::Add(PointSlot slot, std::string_view payload) {
  if (payload.empty()) return;
  const auto fields = KeysByField(payload);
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
  const auto fields = KeysByField(payload);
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

PayloadIndex::Lookup PayloadIndex::LookUp(const Filter& test) const {
  std::vector<Term> whole_keys;
  std::vector<Term> cut_keys;
  for (const Term& term : test.terms) (IsCut(term) ? cut_keys : whole_keys).push_back(KeyOf(term));

  const ReaderLock lock(mutex_);
  const auto found = fields_.find(test.field);
  if (found == fields_.end()) return {};
  const Indexes* own = found->second.own.get();
  const Term& prefix = found->second.prefix;
  const Indexes& both = own != nullptr ? *own : shared_;
  if (test.kind == Filter::Kind::kExists)
    return {own != nullptr ? both.values.present() : both.values.OneOf({&prefix, 1}), {}};
  const TermIndex& index = test.subject == Filter::Subject::kTime ? both.times : both.values;
  if (test.kind == Filter::Kind::kOneOf) {
    for (std::vector<Term>* keys : {&whole_keys, &cut_keys}) {
      for (Term& key : *keys) key.insert(0, prefix);
    }
    return {index.OneOf(whole_keys), index.OneOf(cut_keys)};
  }

  const auto in_range = [&](const TermRange& keys) {
    return index.InRange({prefix + keys.first, prefix + keys.end});
  };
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

}  // namespace svgdb
