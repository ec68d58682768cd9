// Splits text into words, and folds their case and accents.
//
// Text is first cut into chunks at ASCII spaces and punctuation, which needs no tables. A chunk is
// then split into words, with ICU's help wherever it is not plain ASCII. The words of a chunk do
// not depend on its surroundings, so an indexer can remember them.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace svgdb {

// A joiner, as in E_CONN-42, makes a compound of the words on its two sides.
inline constexpr std::string_view kJoiners = "_-./:@\\";
// A suffix, as in C++, makes a compound of the word before it.
inline constexpr std::string_view kSuffixes = "+#";

enum class ByteKind : uint8_t { kSeparator, kJoiner, kSuffix, kWord };

inline constexpr std::array<ByteKind, 256> kByteKinds = [] {
  std::array<ByteKind, 256> kinds{};
  for (size_t byte = 0; byte < kinds.size(); ++byte) {
    const bool is_letter = (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
    if (is_letter || (byte >= '0' && byte <= '9') || byte >= 0x80) kinds[byte] = ByteKind::kWord;
  }
  for (const char byte : kJoiners) kinds[byte] = ByteKind::kJoiner;
  for (const char byte : kSuffixes) kinds[byte] = ByteKind::kSuffix;
  return kinds;
}();

inline ByteKind KindOfByte(char byte) { return kByteKinds[static_cast<uint8_t>(byte)]; }

// Calls visit(chunk) for each chunk of the text.
template <typename Visit>
void ForEachChunk(std::string_view text, Visit visit) {
  const char* next = text.data();
  for (const char* const end = next + text.size();;) {
    while (next != end && KindOfByte(*next) != ByteKind::kWord) ++next;
    if (next == end) return;
    const char* const first = next;
    while (next != end && KindOfByte(*next) != ByteKind::kSeparator) ++next;
    const char* last = next;
    while (KindOfByte(last[-1]) == ByteKind::kJoiner) --last;
    visit(std::string_view(first, last));
  }
}

struct Word {
  // In Unicode's normal form NFKC_Casefold. It is never empty.
  std::string text;
  // The joiners between this word and the one before. It is empty if the two are not joined.
  std::string joiner{};
  std::string suffix{};
};

// Replaces `words` by those of the chunk.
void SplitChunk(std::string_view chunk, std::vector<Word>& words);

// Removes the marks that writers often leave out, such as accents and Hebrew vowel points. Marks
// that make another letter, as in Thai, Hindi or Japanese, stay.
std::string FoldAccents(std::string_view word);

// Such as "72.1".
std::string IcuVersion();

}  // namespace svgdb
