#include "core/payload/payload_index.h"

#include <algorithm>
#include <map>
#include <mutex>
#include <nlohmann/json.hpp>
#include <shared_mutex>

namespace svgdb {
namespace {

// A type byte and 64 bytes of a string. A key of this length stands for every term that
// starts with it; a shorter key is the term itself.
constexpr size_t kMaxKeyBytes = 65;

bool IsCut(const Term& term) { return term.size() >= kMaxKeyBytes; }
Term KeyOf(const Term& term) { return term.substr(0, kMaxKeyBytes); }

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
      if (fields_.size() >= max_fields_ || !partly_indexed_.isEmpty()) {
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
    if (field == fields_.end()) continue;
    field->second->Remove(slot, keys);
    if (field->second->present().isEmpty()) fields_.erase(field);
  }
}

SlotSet PayloadIndex::Evaluate(const Filter& filter, const SlotSet& universe,
                               PayloadSource payloads) const {
  if (filter.kind == Filter::Kind::kNot) {
    return universe - Evaluate(filter.parts.front(), universe, payloads);
  }
  if (filter.kind == Filter::Kind::kAllOf) {
    SlotSet result = universe;
    for (const Filter& part : filter.parts) result = Evaluate(part, result, payloads);
    return result;
  }
  if (filter.kind == Filter::Kind::kAnyOf) {
    SlotSet result;
    for (const Filter& part : filter.parts) result |= Evaluate(part, universe, payloads);
    return result;
  }
  Lookup lookup = LookUp(filter);
  lookup.matching &= universe;
  for (const PointSlot slot : SlotsOf(lookup.doubtful & universe)) {
    if (filter.Matches(DecodePayload(payloads(slot)))) lookup.matching.add(slot);
  }
  return std::move(lookup.matching);
}

PayloadIndex::Lookup PayloadIndex::LookUp(const Filter& test) const {
  std::vector<Term> whole_keys;
  std::vector<Term> cut_keys;
  for (const Term& term : test.terms) (IsCut(term) ? cut_keys : whole_keys).push_back(KeyOf(term));
  cut_keys.erase(std::unique(cut_keys.begin(), cut_keys.end()), cut_keys.end());
  TermRange keys = test.range;
  if (IsCut(keys.first)) {
    cut_keys.push_back(KeyOf(keys.first));
    keys.first = cut_keys.back() + '\0';
  }
  if (IsCut(keys.end)) {
    cut_keys.push_back(KeyOf(keys.end));
    keys.end = cut_keys.back();
  }

  const std::shared_lock lock(mutex_);
  const auto found = fields_.find(test.field);
  if (found == fields_.end()) return {{}, partly_indexed_};
  const FieldIndex& field = *found->second;
  if (test.kind == Filter::Kind::kExists) return {field.present(), {}};
  return {test.kind == Filter::Kind::kOneOf ? field.OneOf(whole_keys) : field.InRange(keys),
          field.OneOf(cut_keys)};
}

}  // namespace svgdb
