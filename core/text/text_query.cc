#include "core/text/text_query.h"

#include <algorithm>
#include <optional>
#include <span>
#include <utility>

namespace svgdb {
namespace {

// Returns the text before the next quote, and removes both. Returns nothing if there is no quote.
std::optional<std::string_view> ConsumeThroughQuote(std::string_view& text) {
  for (size_t at = 0; at < text.size(); ++at) {
    for (const std::string_view quote : {"\"", "“", "”", "„"}) {
      if (text[at] != quote.front() || !text.substr(at).starts_with(quote)) continue;
      const std::string_view before = text.substr(0, at);
      text.remove_prefix(at + quote.size());
      return before;
    }
  }
  return std::nullopt;
}

// Calls visit(tokens, is_quoted) for each stretch of the text that has any tokens.
template <typename Visit>
void ForEachStretch(const Analyzer& analyzer, std::string_view text, Visit visit) {
  std::vector<Token> tokens;
  const auto emit = [&](std::string_view stretch, bool is_quoted) {
    tokens.clear();
    analyzer.Analyze(stretch, tokens);
    if (!tokens.empty()) visit(std::span<const Token>(tokens), is_quoted);
  };
  for (std::string_view rest = text;; text = rest) {
    const std::optional<std::string_view> before = ConsumeThroughQuote(rest);
    const std::optional<std::string_view> quoted = ConsumeThroughQuote(rest);
    if (!quoted.has_value()) return emit(text, false);
    emit(*before, false);
    emit(*quoted, true);
  }
}

// A variant stands for its word, since every spelling of the word is indexed under the variant.
Phrase PhraseOf(std::span<const Token> tokens) {
  Phrase phrase;
  for (const Token& token : tokens) {
    if (Token::TakesPosition(token.kind)) phrase.push_back(token.key);
    // Only a compound of one part, such as C++, is at the position of its word.
    if (token.kind == Token::Kind::kVariant || token.parts == 1) phrase.back() = token.key;
  }
  return phrase;
}

bool HasVariant(std::span<const Token> tokens, size_t word) {
  return word + 1 < tokens.size() && tokens[word + 1].kind == Token::Kind::kVariant;
}

// Returns where the word or the compound that ends with the token at `last` begins.
size_t StartOfUnit(std::span<const Token> tokens, size_t last) {
  size_t first = last + 1;
  for (uint32_t words = std::max(tokens[last].parts, 1U); words > 0;)
    words -= Token::TakesPosition(tokens[--first].kind) ? 1 : 0;
  return first;
}

}  // namespace

std::vector<Clause> ParseKeywords(const Analyzer& analyzer, std::string_view text) {
  std::vector<Clause> clauses;
  ForEachStretch(analyzer, text, [&](std::span<const Token> tokens, bool is_quoted) {
    if (is_quoted) return clauses.push_back({PhraseOf(tokens), 1});
    for (size_t i = 0; i < tokens.size(); ++i) {
      if (tokens[i].kind == Token::Kind::kStopWord) continue;
      const bool is_half = tokens[i].kind == Token::Kind::kVariant || HasVariant(tokens, i);
      clauses.push_back({{tokens[i].key}, is_half ? 0.5F : 1});
    }
  });
  std::ranges::sort(clauses, std::less(), &Clause::phrase);
  std::vector<Clause> distinct;
  distinct.reserve(clauses.size());
  for (Clause& clause : clauses) {
    if (distinct.empty() || distinct.back().phrase != clause.phrase) {
      distinct.push_back(std::move(clause));
    } else {
      distinct.back().count += clause.count;
    }
  }
  return distinct;
}

std::vector<Requirement> ParseMatch(const Analyzer& analyzer, std::string_view text) {
  std::vector<Requirement> required;
  std::vector<Requirement> stop_words;
  ForEachStretch(analyzer, text, [&](std::span<const Token> tokens, bool is_quoted) {
    if (is_quoted) return required.push_back({PhraseOf(tokens)});
    // A compound follows its parts, so the tokens are read from the end.
    while (!tokens.empty()) {
      const std::span<const Token> unit = tokens.subspan(StartOfUnit(tokens, tokens.size() - 1));
      tokens = tokens.first(tokens.size() - unit.size());
      Requirement any = {PhraseOf(unit)};
      if (unit.size() == 2 && HasVariant(unit, 0)) any.push_back({unit.front().key});
      const bool is_stop_word = unit.size() == 1 && unit.front().kind == Token::Kind::kStopWord;
      (is_stop_word ? stop_words : required).push_back(std::move(any));
    }
  });
  if (required.empty()) required = std::move(stop_words);
  std::ranges::sort(required, std::less());
  required.erase(std::unique(required.begin(), required.end()), required.end());
  return required;
}

}  // namespace svgdb
