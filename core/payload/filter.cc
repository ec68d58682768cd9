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

Filter Filter::OneOf(std::string field, std::vector<Term> terms) {
  std::ranges::sort(terms);
  terms.erase(std::unique(terms.begin(), terms.end()), terms.end());
  return {.kind = Kind::kOneOf, .field = std::move(field), .terms = std::move(terms)};
}

Filter Filter::InRange(std::string field, TermRange range) {
  return {.kind = Kind::kRange, .field = std::move(field), .range = std::move(range)};
}

bool Filter::Matches(const Json& payload) const {
  const auto part_matches = [&](const Filter& part) { return part.Matches(payload); };
  if (kind == Kind::kAllOf) return std::ranges::all_of(parts, part_matches);
  if (kind == Kind::kAnyOf) return std::ranges::any_of(parts, part_matches);
  if (kind == Kind::kNot) return !part_matches(parts.front());

  bool found = false;
  ForEachField(payload, [&](const std::string& path, const Json& value) {
    if (found || path != field) return;
    if (kind == Kind::kExists) {
      found = true;
    } else if (value.is_primitive()) {
      const Term term = TermOf(value);
      found = kind == Kind::kOneOf ? std::ranges::binary_search(terms, term) : range.Contains(term);
    }
  });
  return found;
}

}  // namespace svgdb
