#include "core/payload/payload_index.h"

#include <xxhash.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <nlohmann/json.hpp>
#include <shared_mutex>

#include "core/base/bytes.h"

namespace svgdb {
namespace {

// A type byte and 64 bytes of a string. A longer term is cut there and gets its hash appended,
// so keys that share these bytes are in no useful order, but seldom equal.
constexpr size_t kPrefixBytes = 65;

// Asking costs a system call, which the usual filter of a few parts is spared.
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

std::map<std::string, std::vector<Term>> KeysByField(std::string_view payload) {
  std::map<std::string, std::vector<Term>> fields;
  ForEachField(DecodePayload(payload), [&](const std::string& path, const Json& value) {
    std::vector<Term>& keys = fields[path];
    if (value.is_primitive()) keys.push_back(KeyOf(TermOf(value)));
  });
  for (auto& [path, keys] : fields) {
    std::ranges::sort(keys);
    keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  }
  return fields;
}

}  // namespace

void PayloadIndex::Add(PointSlot slot, std::string_view payload) {
  if (payload.empty()) return;
  const auto fields = KeysByField(payload);
  const std::lock_guard lock(mutex_);
  for (const auto& [path, keys] : fields) {
    auto field = fields_.find(path);
    if (field == fields_.end()) {
      if (fields_.size() >= max_fields_) {
        partly_indexed_.add(slot);
        continue;
      }
      field = fields_.emplace(path, std::make_unique<FieldIndex>()).first;
    }
    field->second->Add(slot, keys);
  }
}

void PayloadIndex::Remove(PointSlot slot, std::string_view payload) {
  if (payload.empty()) return;
  const auto fields = KeysByField(payload);
  const std::lock_guard lock(mutex_);
  partly_indexed_.remove(slot);
  for (const auto& [path, keys] : fields) {
    const auto field = fields_.find(path);
    if (field == fields_.end() || !field->second->present().contains(slot)) continue;
    field->second->Remove(slot, keys);
    if (field->second->present().isEmpty()) fields_.erase(field);
  }
}

bool PayloadIndex::IsSingleValued(const std::string& field) const {
  const std::shared_lock lock(mutex_);
  const auto found = fields_.find(field);
  return partly_indexed_.isEmpty() && (found == fields_.end() || found->second->single_valued());
}

SlotSet PayloadIndex::Evaluate(const Filter& filter, const SlotSet& universe,
                               PayloadSource payloads, Cancelled cancelled) const {
  if (filter.kind == Filter::Kind::kNot) {
    return universe - Evaluate(filter.parts.front(), universe, payloads, cancelled);
  }
  if (filter.kind == Filter::Kind::kAllOf)
    return EvaluateAll(filter.parts, universe, payloads, cancelled);
  if (filter.kind == Filter::Kind::kAnyOf) {
    SlotSet result;
    for (size_t i = 0; i < filter.parts.size() && !ShouldStop(i, cancelled); ++i)
      result |= Evaluate(filter.parts[i], universe, payloads, cancelled);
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
                                  PayloadSource payloads, Cancelled cancelled) const {
  std::map<std::string_view, TermRange> ranges;
  for (size_t i = 0; i < parts.size() && !ShouldStop(i, cancelled); ++i) {
    const Filter& part = parts[i];
    if (part.kind != Filter::Kind::kRange || !IsSingleValued(part.field)) {
      universe = Evaluate(part, universe, payloads, cancelled);
      continue;
    }
    TermRange& range = ranges.try_emplace(part.field, part.range).first->second;
    range = {std::max(range.first, part.range.first), std::min(range.end, part.range.end)};
  }
  for (const auto& [field, range] : ranges) {
    universe = Evaluate(Filter::InRange(std::string(field), range), universe, payloads, cancelled);
  }
  return universe;
}

PayloadIndex::Lookup PayloadIndex::LookUp(const Filter& test) const {
  std::vector<Term> whole_keys;
  std::vector<Term> cut_keys;
  for (const Term& term : test.terms) (IsCut(term) ? cut_keys : whole_keys).push_back(KeyOf(term));

  const std::shared_lock lock(mutex_);
  const auto found = fields_.find(test.field);
  if (found == fields_.end()) return {{}, partly_indexed_};
  const FieldIndex& field = *found->second;
  SlotSet doubtful = partly_indexed_ - field.present();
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
