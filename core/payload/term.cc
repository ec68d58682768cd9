#include "core/payload/term.h"

#include <cmath>
#include <cstdint>
#include <nlohmann/json.hpp>

#include "core/base/bytes.h"

namespace svgdb {
namespace {

constexpr char kNull = 1;
constexpr char kBoolean = 2;
constexpr char kNumber = 3;
constexpr char kString = 4;
constexpr char kTime = 5;

// A number's term is its nearest double, followed by the remainder that rounding took off an
// integer (at most 512).
Term NumberTerm(double nearest, int remainder) {
  Term term(1, kNumber);
  AppendBigEndian(term, OrderedBits(nearest + 0.0));  // Adding turns -0 into 0.
  AppendLittleEndian(term, __builtin_bswap16(static_cast<uint16_t>(remainder + 0x8000)));
  return term;
}

// The smallest string that sorts after `term`.
Term Successor(const Term& term) { return term + '\0'; }

TermRange TermsOfTypes(char first, char last) {
  return {Term(1, first), Term(1, static_cast<char>(last + 1))};
}

Json NumberOf(std::string_view bytes) {
  uint64_t ordered = 0;
  uint16_t swapped = 0;
  ConsumeBigEndian(bytes, ordered);
  ConsumeLittleEndian(bytes, swapped);
  const double nearest = FromOrderedBits(ordered);
  if (std::trunc(nearest) != nearest || std::abs(nearest) > 0x1p63) return nearest;
  const __int128 whole = static_cast<__int128>(nearest) + (__builtin_bswap16(swapped) - 0x8000);
  return whole <= INT64_MAX ? Json(static_cast<int64_t>(whole)) : Json(nearest);
}

}  // namespace

Term TermOf(const Json& scalar) {
  if (scalar.is_string()) return kString + scalar.get_ref<const std::string&>();
  if (scalar.is_boolean()) return {kBoolean, static_cast<char>(scalar.get<bool>())};
  if (scalar.is_number_float()) return NumberTerm(scalar.get<double>(), 0);
  if (!scalar.is_number()) return {kNull};
  const auto integer = scalar.get<int64_t>();
  const auto nearest = static_cast<double>(integer);
  return NumberTerm(nearest, static_cast<int>(integer - static_cast<__int128>(nearest)));
}

Json ScalarOf(const Term& term) {
  if (term.front() == kString) return term.substr(1);
  if (term.front() == kNumber) return NumberOf(std::string_view(term).substr(1));
  return term.front() == kBoolean ? Json(term[1] != 0) : Json();
}

Term TermOf(const Instant& instant) {
  Term term(1, kTime);
  AppendBigEndian(term, static_cast<uint64_t>(instant.seconds ^ INT64_MIN));
  AppendLittleEndian(term, __builtin_bswap32(instant.nanoseconds));
  return term;
}

std::optional<Term> TimeTermOf(std::string_view text) {
  const std::optional<Instant> instant = ParseInstant(text);
  return instant.has_value() ? std::optional(TermOf(*instant)) : std::nullopt;
}

TermRange NumberTerms() { return TermsOfTypes(kNumber, kNumber); }
TermRange StringTerms() { return TermsOfTypes(kString, kString); }
TermRange TimeTerms() { return TermsOfTypes(kTime, kTime); }
TermRange ScalarTerms() { return TermsOfTypes(kNull, kString); }

// UTF-8 never has the byte 0xFF.
TermRange TermsStartingWith(const Term& term) { return {term, term + '\xff'}; }

TermRange TermsBelow(const Term& term, bool inclusive) {
  return {Term(1, term.front()), inclusive ? Successor(term) : term};
}

TermRange TermsAbove(const Term& term, bool inclusive) {
  return {inclusive ? term : Successor(term), Term(1, static_cast<char>(term.front() + 1))};
}

}  // namespace svgdb
