#include "core/payload/index_keys.h"

#include <xxhash.h>

#include "core/base/bytes.h"

namespace svgdb {

Term KeyOf(const Term& term) {
  if (!IsCut(term)) return term;
  Term key = term.substr(0, kKeyPrefixBytes);
  AppendLittleEndian(key, XXH3_64bits(term.data(), term.size()));
  return key;
}

TermRange KeysLike(const Term& term) {
  if (!IsCut(term)) return {term, term + '\0'};
  const Term prefix = term.substr(0, kKeyPrefixBytes);
  return {prefix, prefix + std::string(sizeof(uint64_t) + 1, '\xff')};
}

}  // namespace svgdb
