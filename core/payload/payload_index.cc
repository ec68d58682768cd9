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

}  // namespace

void PayloadIndex::Add(PointSlot slot, std::string_view payload) {
  if (payload.empty()) return;
  const auto fields = KeysByField(payload);
  const WriterLock lock(mutex_);
  for (const auto& [path, keys] : fields) {
    auto field = fields_.find(path);
    if (field == fields_.end()) {
      if (fields_.size() >= max_fields_) {
        partly_indexed_.add(slot);
        continue;
      }
      field = fields_.emplace(path, std::make_unique<Field>()).first;
    }
    field->second->values.Add(slot, keys.values);
    if (!keys.times.empty()) field->second->times.Add(slot, keys.times);
  }
}

void PayloadIndex::Remove(PointSlot slot, std::string_view payload) {
  if (payload.empty()) return;
  const auto fields = KeysByField(payload);
  const WriterLock lock(mutex_);
  partly_indexed_.remove(slot);
  for (const auto& [path, keys] : fields) {
    const auto field = fields_.find(path);
    if (field == fields_.end() || !field->second->values.present().contains(slot)) continue;
    field->second->values.Remove(slot, keys.values);
    if (!keys.times.empty()) field->second->times.Remove(slot, keys.times);
    if (field->second->values.present().isEmpty()) fields_.erase(field);
  }
}

bool PayloadIndex::IsSingleValued(const std::string& field) const {
  const ReaderLock lock(mutex_);
  const auto found = fields_.find(field);
  return partly_indexed_.isEmpty() &&
         (found == fields_.end() || found->second->values.single_valued());
}

SlotSet PayloadIndex::Evaluate(const Filter& filter, const SlotSet& universe,
                               PayloadSource payloads, Cancelled cancelled,
                               IdMatcher match_ids) const {
  if (filter.subject == Filter::Subject::kId) return match_ids(filter, universe);
  if (filter.kind == Filter::Kind::kNot) {
    return universe - Evaluate(filter.parts.front(), universe, payloads, cancelled, match_ids);
  }
  if (filter.kind == Filter::Kind::kAllOf)
    return EvaluateAll(filter.parts, universe, payloads, cancelled, match_ids);
  if (filter.kind == Filter::Kind::kAnyOf) {
    SlotSet result;
    for (size_t i = 0; i < filter.parts.size() && !ShouldStop(i, cancelled); ++i)
      result |= Evaluate(filter.parts[i], universe, payloads, cancelled, match_ids);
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
                                  IdMatcher match_ids) const {
  std::map<std::pair<std::string_view, Filter::Subject>, TermRange> ranges;
  for (size_t i = 0; i < parts.size() && !ShouldStop(i, cancelled); ++i) {
    const Filter& part = parts[i];
    if (part.kind != Filter::Kind::kRange ||
        (part.subject != Filter::Subject::kId && !IsSingleValued(part.field))) {
      universe = Evaluate(part, universe, payloads, cancelled, match_ids);
      continue;
    }
    TermRange& range = ranges.try_emplace({part.field, part.subject}, part.range).first->second;
    range = {std::max(range.first, part.range.first), std::min(range.end, part.range.end)};
  }
  for (const auto& [key, range] : ranges) {
    const Filter narrowed = Filter::InRange(std::string(key.first), range, key.second);
    universe = Evaluate(narrowed, universe, payloads, cancelled, match_ids);
  }
  return universe;
}

PayloadIndex::Lookup PayloadIndex::LookUp(const Filter& test) const {
  std::vector<Term> whole_keys;
  std::vector<Term> cut_keys;
  for (const Term& term : test.terms) (IsCut(term) ? cut_keys : whole_keys).push_back(KeyOf(term));

  const ReaderLock lock(mutex_);
  const auto found = fields_.find(test.field);
  if (found == fields_.end()) return {{}, partly_indexed_};
  const Field& both = *found->second;
  const TermIndex& field = test.subject == Filter::Subject::kTime ? both.times : both.values;
  SlotSet doubtful = partly_indexed_ - both.values.present();
  if (test.kind == Filter::Kind::kExists) return {field.present(), std::move(doubtful)};
  if (test.kind == Filter::Kind::kOneOf)
    return {field.OneOf(whole_keys), doubtful | field.OneOf(cut_keys)};

  TermRange keys = test.range;
  if (IsCut(keys.first)) {
    doubtful |= field.InRange(KeysLike(keys.first));
    keys.first = KeysLike(keys.first).end;
  }
  if (IsCut(keys.end)) {
    doubtful |= field.InRange(KeysLike(keys.end));
    keys.end = KeysLike(keys.end).first;
  }
  return {field.InRange(keys), std::move(doubtful)};
}

}  // namespace svgdb
