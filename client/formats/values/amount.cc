#include "client/formats/values/amount.h"

#include <array>

#include "client/formats/values/decimal_mark.h"

namespace svgdb::client {
namespace {

// The first match wins, so a sign such as "US$" must come before a sign that it contains.
constexpr std::array<std::string_view, 27> kUnitSigns = {
    "US$", "CA$", "R$",  "A$",  "C$",  "$",   "€",   "£",   "¥",   "￥",  "₹",   "₩",  "₽", "%",
    "USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "CNY", "INR", "SEK", "BRL", "kr", "zł"};

// The last two are the no-break spaces.
constexpr std::array<std::string_view, 3> kUnitSpaces = {" ", "\u00A0", "\u202F"};

// Removes the first of `affixes` that is at either end of the text. Returns whether it found one.
template <typename Affixes>
bool RemoveAffix(std::string_view& text, const Affixes& affixes) {
  for (const std::string_view affix : affixes) {
    if (text.starts_with(affix)) {
      text.remove_prefix(affix.size());
      return true;
    }
    if (text.ends_with(affix)) {
      text.remove_suffix(affix.size());
      return true;
    }
  }
  return false;
}

}  // namespace

std::optional<std::string> NumberInAmount(std::string_view text) {
  // Accountants put a negative amount in brackets.
  const bool in_brackets = text.starts_with('(') && text.ends_with(')');
  if (in_brackets) text = text.substr(1, text.size() - 2);
  const bool minus = text.starts_with('-');
  if (minus) text.remove_prefix(1);
  if (!RemoveAffix(text, kUnitSigns)) return std::nullopt;
  while (RemoveAffix(text, kUnitSpaces)) {
  }
  std::string number = in_brackets || minus ? "-" : "";
  number += text;
  if (!LooksLikeNumber(number)) return std::nullopt;
  return number;
}

}  // namespace svgdb::client
