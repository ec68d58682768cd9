#include "core/text/words.h"

#include <unicode/brkiter.h>
#include <unicode/bytestream.h>
#include <unicode/normalizer2.h>
#include <unicode/uchar.h>
#include <unicode/unistr.h>
#include <unicode/utext.h>
#include <unicode/utf8.h>
#include <unicode/uversion.h>

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <utility>

#include "absl/strings/ascii.h"

namespace svgdb {
namespace {

// ICU gets at most this much at once, because normalising a run of marks takes quadratic time.
constexpr size_t kMaxPieceBytes = 1024;
// The longest joiner is that of https://example.
constexpr size_t kMaxJoinerBytes = 3;
constexpr size_t kMaxSuffixBytes = 2;

// ICU's data is linked in, so it can fail only for lack of memory.
void CheckIcu(UErrorCode code) {
  if (U_FAILURE(code) != 0) throw std::runtime_error(std::string("ICU: ") + u_errorName(code));
}

const icu::Normalizer2& NormalizerFrom(const icu::Normalizer2* (*get)(UErrorCode&)) {
  UErrorCode code = U_ZERO_ERROR;
  const icu::Normalizer2* normalizer = get(code);
  CheckIcu(code);
  return *normalizer;
}

bool IsAllAscii(std::string_view text) {
  return std::ranges::all_of(text, [](char byte) { return absl::ascii_isascii(byte); });
}

std::string FoldCase(std::string_view word) {
  static const icu::Normalizer2& folder = NormalizerFrom(icu::Normalizer2::getNFKCCasefoldInstance);
  std::string folded;
  icu::StringByteSink sink(&folded);
  UErrorCode code = U_ZERO_ERROR;
  folder.normalizeUTF8(0, word, sink, nullptr, code);
  CheckIcu(code);
  return folded;
}

// Takes one character off the front of the text. It is negative if the bytes are not UTF-8.
UChar32 ConsumeCharacter(std::string_view& text) {
  const auto* bytes = reinterpret_cast<const uint8_t*>(text.data());
  const auto available = static_cast<int32_t>(std::min<size_t>(text.size(), U8_MAX_LENGTH));
  int32_t size = 0;
  UChar32 character = 0;
  U8_NEXT(bytes, size, available, character);  // NOLINT(bugprone-inc-dec-in-conditions)
  text.remove_prefix(size);
  return character;
}

bool IsPartOfWord(UChar32 character) {
  constexpr UChar32 kZeroWidthSpace = 0x200B;
  if (character < 0x80) return character >= 0 && absl::ascii_isalnum(character);
  constexpr uint32_t kKinds = U_GC_L_MASK | U_GC_M_MASK | U_GC_N_MASK | U_GC_CF_MASK;
  if ((U_GET_GC_MASK(character) & kKinds) != 0) return character != kZeroWidthSpace;
  return u_hasBinaryProperty(character, UCHAR_EMOJI_PRESENTATION) != 0;
}

// Maps hyphens and full-width punctuation to ASCII, and all else that is not ASCII to a space.
char AsPunctuation(UChar32 character) {
  constexpr UChar32 kFullWidthOffset = 0xFEE0;
  if (character == U'‐' || character == U'‑') return '-';
  if (character >= 0xFF01 && character <= 0xFF5E) character -= kFullWidthOffset;
  return character >= 0 && character < 0x80 ? static_cast<char>(character) : ' ';
}

// Returns the end of each word in a run of letters. ICU finds those of Chinese, Japanese, Thai and
// some other scripts in its dictionaries.
std::vector<size_t> FindWordEnds(std::string_view run) {
  thread_local const std::unique_ptr<icu::BreakIterator> breaks = [] {
    UErrorCode code = U_ZERO_ERROR;
    std::unique_ptr<icu::BreakIterator> made(
        icu::BreakIterator::createWordInstance(icu::Locale::getRoot(), code));
    CheckIcu(code);
    return made;
  }();
  UErrorCode code = U_ZERO_ERROR;
  const icu::LocalUTextPointer text(utext_openUTF8(nullptr, run.data(), run.size(), &code));
  breaks->setText(text.getAlias(), code);
  CheckIcu(code);
  std::vector<size_t> ends;
  for (int32_t end = breaks->next(); end != icu::BreakIterator::DONE; end = breaks->next())
    ends.push_back(end);
  return ends;
}

// The run is split before it is folded, since folding takes apart a vowel that the dictionary of
// Thai expects whole.
void AppendWordsOfRun(std::string_view run, std::vector<Word>& words) {
  if (IsAllAscii(run)) return words.push_back({absl::AsciiStrToLower(std::string(run))});
  while (!run.empty()) {
    size_t size = std::min(run.size(), kMaxPieceBytes);
    while (size < run.size() && U8_IS_TRAIL(run[size])) --size;
    std::vector<size_t> ends = FindWordEnds(run.substr(0, size));
    // The last word may go on in the next piece.
    if (size < run.size() && ends.size() > 1) ends.pop_back();
    size_t start = 0;
    for (const size_t end : ends) {
      std::string word = FoldCase(run.substr(start, end - start));
      if (!word.empty()) words.push_back({std::move(word)});
      start = end;
    }
    run.remove_prefix(start);
  }
}

bool IsJoiner(std::string_view gap) {
  return gap.size() <= kMaxJoinerBytes && gap.find_first_not_of(kJoiners) == std::string_view::npos;
}

// The + of a+b is no suffix, but that of C++/CLI is.
std::string SuffixIn(std::string_view gap, bool is_before_word) {
  const size_t size = std::min(gap.size(), gap.find_first_not_of(kSuffixes));
  const bool is_suffix =
      size <= kMaxSuffixBytes && (size < gap.size() || !is_before_word || size > 1);
  return is_suffix ? std::string(gap.substr(0, size)) : "";
}

bool IsOptionalMark(UChar32 mark, UChar32 base) {
  if (u_charType(mark) != U_NON_SPACING_MARK) return mark == U'ـ';  // It only stretches Arabic.
  // Cyrillic loses only its stress marks and the dots of ё, since й and ї are letters of their own.
  if (ublock_getCode(base) == UBLOCK_CYRILLIC) return mark == 0x301 || base == U'е';
  switch (ublock_getCode(mark)) {
    case UBLOCK_COMBINING_DIACRITICAL_MARKS:
    case UBLOCK_COMBINING_DIACRITICAL_MARKS_EXTENDED:
    case UBLOCK_COMBINING_DIACRITICAL_MARKS_SUPPLEMENT:
    case UBLOCK_COMBINING_MARKS_FOR_SYMBOLS:
    case UBLOCK_COMBINING_HALF_MARKS:
    case UBLOCK_HEBREW:
    case UBLOCK_ARABIC:
      return true;
    default:
      return false;
  }
}

// Returns how a Latin letter that Unicode does not decompose is spelled in ASCII, or null.
const char16_t* PlainSpelling(UChar32 letter) {
  static constexpr std::pair<UChar32, const char16_t*> kSpellings[] = {
      {U'æ', u"ae"}, {U'ð', u"d"}, {U'ø', u"o"}, {U'þ', u"th"}, {U'đ', u"d"},
      {U'ħ', u"h"},  {U'ı', u"i"}, {U'ł', u"l"}, {U'œ', u"oe"}, {U'ŧ', u"t"}};
  for (const auto& [special, plain] : kSpellings) {
    if (special == letter) return plain;
  }
  return nullptr;
}

}  // namespace

void SplitChunk(std::string_view chunk, std::vector<Word>& words) {
  words.clear();
  while (!chunk.empty()) {
    std::string gap;
    for (std::string_view rest = chunk; !rest.empty(); chunk = rest) {
      const UChar32 character = ConsumeCharacter(rest);
      if (IsPartOfWord(character)) break;
      gap += AsPunctuation(character);
    }
    std::string_view after = chunk;
    for (std::string_view rest = after; !rest.empty() && IsPartOfWord(ConsumeCharacter(rest));)
      after = rest;
    const size_t first = words.size();
    if (after.size() < chunk.size())
      AppendWordsOfRun(chunk.substr(0, chunk.size() - after.size()), words);
    chunk = after;
    if (first == 0 || gap.empty()) continue;
    words[first - 1].suffix = SuffixIn(gap, first < words.size());
    if (first < words.size() && IsJoiner(gap)) words[first].joiner = std::move(gap);
  }
}

std::string FoldAccents(std::string_view word) {
  if (IsAllAscii(word)) return std::string(word);
  static const icu::Normalizer2& decomposer = NormalizerFrom(icu::Normalizer2::getNFDInstance);
  static const icu::Normalizer2& composer = NormalizerFrom(icu::Normalizer2::getNFCInstance);
  UErrorCode code = U_ZERO_ERROR;
  const icu::UnicodeString parts = decomposer.normalize(icu::UnicodeString::fromUTF8(word), code);
  icu::UnicodeString kept;
  UChar32 base = 0;
  for (int32_t at = 0; at < parts.length(); at = parts.moveIndex32(at, 1)) {
    const UChar32 character = parts.char32At(at);
    if (IsOptionalMark(character, base)) continue;
    base = character;
    const char16_t* plain = PlainSpelling(character);
    plain != nullptr ? kept.append(plain, -1) : kept.append(character);
  }
  std::string folded;
  composer.normalize(kept, code).toUTF8String(folded);
  CheckIcu(code);
  return folded;
}

std::string IcuVersion() {
  UVersionInfo version;
  u_getVersion(version);
  std::array<char, U_MAX_VERSION_STRING_LENGTH> text{};
  u_versionToString(version, text.data());
  return text.data();
}

}  // namespace svgdb
