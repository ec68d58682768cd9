// Turns text into the terms that an index holds.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "core/inverted/segment.h"

namespace svgdb {

struct Token {
  enum class Kind : uint8_t {
    kWord,
    // It takes a position like a word, but does not count towards a document's length.
    kStopWord,
    // The stem that the word before has when it is typed without accents, if that is another one.
    kVariant,
    // A whole such as E_CONN-42. It follows the words that are its parts.
    kCompound,
  };

  static bool TakesPosition(Kind kind) { return kind == Kind::kWord || kind == Kind::kStopWord; }

  TermKey key;
  Kind kind;
  // For a compound: the number of its parts.
  uint32_t parts = 0;
};

// Thread-safe.
class Analyzer {
 public:
  // Returns null for an unknown language. The language "" has no stemmer and no stop words.
  static const Analyzer* Of(std::string_view language);

  // A checksum of the version() of every language.
  static uint64_t VersionOfAll();

  Analyzer(std::string_view language, std::string_view stop_words);

  const std::string& language() const { return language_; }

  // Names what decides the terms of a text: svgdb's rules, ICU's version, and a checksum of what
  // the stemmer and the stop words do. Snowball's library tells no version.
  const std::string& version() const { return version_; }

  // Appends the tokens of one chunk (see words.h), or of a whole text.
  void AnalyzeChunk(std::string_view chunk, std::vector<Token>& tokens) const;
  void Analyze(std::string_view text, std::vector<Token>& tokens) const;

 private:
  void AppendWord(const std::string& word, const std::string& folded,
                  std::vector<Token>& tokens) const;
  // The result is valid until the thread's next call.
  std::string_view Stem(std::string_view word) const;

  std::string language_;
  // The keys of the folded words.
  absl::flat_hash_set<TermKey> stop_words_;
  std::string version_;
};

}  // namespace svgdb
