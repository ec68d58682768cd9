#include "core/payload/order_by.h"

#include <nlohmann/json.hpp>
#include <optional>
#include <utility>

namespace svgdb {

OrderPart PartOf(const Term& term) {
  if (term.empty()) return OrderPart::kNoValue;
  if (NumberTerms().Contains(term)) return OrderPart::kNumbers;
  return TimeTerms().Contains(term) ? OrderPart::kTimes : OrderPart::kStrings;
}

Term OrderBy::TermFor(const Json& payload) const {
  Term first;
  if (field.empty() || !payload.is_object()) return first;
  ForEachField(payload, [&](const std::string& path, const Json& value) {
    if (path != field || !(value.is_number() || value.is_string())) return;
    const auto* text = value.get_ptr<const std::string*>();
    std::optional<Term> term;
    if (text != nullptr && text->size() >= kMinOrderedTimeBytes) term = TimeTermOf(*text);
    if (!term.has_value()) term = TermOf(value);
    if (Precedes(*term, first)) first = *std::move(term);
  });
  return first;
}

bool OrderBy::Precedes(const Term& a, const Term& b) const {
  if (a.empty() || b.empty() || a.front() != b.front()) return PartOf(a) < PartOf(b);
  return descending ? b < a : a < b;
}

}  // namespace svgdb
