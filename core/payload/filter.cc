#include "core/payload/filter.h"

#include <algorithm>
#include <nlohmann/json.hpp>

namespace svgdb {

Filter Filter::AllOf(std::vector<Filter> parts) {
  return {.kind = Kind::kAllOf, .parts = std::move(parts)};
}

Filter Filter::AnyOf(std::vector<Filter> parts) {
  return {.kind = Kind::kAnyOf, .parts = std::move(parts)};
}

Filter Filter::Not(Filter part) {
  Filter negation{.kind = Kind::kNot};
  negation.parts.push_back(std::move(part));
  return negation;
}

Filter Filter::Exists(std::string field) {
  return {.kind = Kind::kExists, .field = std::move(field)};
}

Filter Filter::OneOf(std::string field, std::vector<Term> terms, Subject subject) {
  std::ranges::sort(terms);
  terms.erase(std::unique(terms.begin(), terms.end()), terms.end());
  return {.kind = Kind::kOneOf,
          .field = std::move(field),
          .terms = std::move(terms),
          .subject = subject};
}

Filter Filter::InRange(std::string field, TermRange range, Subject subject) {
  return {.kind = Kind::kRange,
          .field = std::move(field),
          .range = std::move(range),
          .subject = subject};
}

Filter Filter::Match(std::string field, std::string text) {
  return {.kind = Kind::kMatch, .field = std::move(field), .terms = {std::move(text)}};
}

Filter Filter::HasVector(std::string name) {
  return {.kind = Kind::kHasVector, .field = std::move(name)};
}

bool Filter::Has(Kind test) const {
  return kind == test ||
         std::ranges::any_of(parts, [&](const Filter& part) { return part.Has(test); });
}

bool Filter::Admits(const Term& term) const {
  return kind == Kind::kOneOf ? std::ranges::binary_search(terms, term) : range.Contains(term);
}

bool Filter::Matches(const Json& payload, const Term& id) const {
  const auto part_matches = [&](const Filter& part) { return part.Matches(payload, id); };
  if (kind == Kind::kAllOf) return std::ranges::all_of(parts, part_matches);
  if (kind == Kind::kAnyOf) return std::ranges::any_of(parts, part_matches);
  if (kind == Kind::kNot) return !part_matches(parts.front());
  if (kind == Kind::kMatch || kind == Kind::kHasVector) return false;
  if (subject == Subject::kId) return Admits(id);

  bool found = false;
  ForEachField(payload, [&](const std::string& path, const Json& value) {
    if (found || path != field) return;
    if (kind == Kind::kExists) {
      found = true;
    } else if (subject == Subject::kValue) {
      found = value.is_primitive() && Admits(TermOf(value));
    } else if (value.is_string()) {
      const std::optional<Term> time = TimeTermOf(value.get_ref<const std::string&>());
      found = time.has_value() && Admits(*time);
    }
  });
  return found;
}

size_t Filter::MemoryBytes() const {
  size_t bytes = sizeof(Filter) + field.size() + range.first.size() + range.end.size();
  for (const Term& term : terms) bytes += sizeof(Term) + term.size();
  for (const Filter& part : parts) bytes += part.MemoryBytes();
  return bytes;
}

}  // namespace svgdb
