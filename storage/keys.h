// The layout of RocksDB keys, which docs/storage.md describes. Changing it needs a new format.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "core/base/bytes.h"
#include "core/points/schema.h"

namespace svgdb::keys {

// Every key starts with a collection's number. Number 0 holds the catalog.
inline constexpr uint64_t kCatalog = 0;

// The second part of a key.
enum class Kind : char {
  // Kinds of key in the catalog.
  kAlias = 'a',
  kCollection = 'c',
  kIncoming = 'i',
  kNextNumber = 'n',
  kWriteCount = 'w',
  kDropped = 'x',
  kDroppedField = 'y',
  // The counts and checksums, both in the catalog and in a collection.
  kSum = 's',
  // Kinds of key in a collection.
  kFieldVector = 'f',
  kPage = 'g',
  kNote = 'o',
  kPayload = 'p',
  kVector = 'v',
};

// The third part of a key of the kind kSum.
enum class Sum : char {
  kCatalogChecksum = 'c',
  kFieldChecksum = 'f',
  kPointCount = 'n',
  kNoteChecksum = 'o',
  kPointChecksum = 'p',
};

inline constexpr size_t kPrefixBytes = 9;

inline std::string Start(uint64_t collection) {
  std::string key;
  AppendBigEndian(key, collection);
  return key;
}

inline std::string Key(uint64_t collection, Kind kind, std::string_view rest = {}) {
  return Start(collection).append(1, static_cast<char>(kind)).append(rest);
}

inline std::string Key(uint64_t collection, Kind kind, uint64_t number) {
  std::string key = Key(collection, kind);
  AppendBigEndian(key, number);
  return key;
}

inline std::string Key(uint64_t collection, Sum sum) {
  return Key(collection, Kind::kSum).append(1, static_cast<char>(sum));
}

inline std::string WithField(std::string key, FieldId field) {
  AppendLittleEndian(key, __builtin_bswap32(field));
  return key;
}

inline bool ConsumeField(std::string_view& bytes, FieldId& field) {
  if (!ConsumeLittleEndian(bytes, field)) return false;
  field = __builtin_bswap32(field);
  return true;
}

// The start of the keys of a field's vectors, which an id follows.
inline std::string VectorsOf(uint64_t collection, FieldId field) {
  if (field == kDefaultField) return Key(collection, Kind::kVector);
  return WithField(Key(collection, Kind::kFieldVector), field);
}

// The start of the keys of a field's graph pages.
inline std::string PagesOf(uint64_t collection, FieldId field) {
  return WithField(Key(collection, Kind::kPage), field);
}

// The checksum of a field other than the default one.
inline std::string ChecksumOf(uint64_t collection, FieldId field) {
  return WithField(Key(collection, Sum::kFieldChecksum), field);
}

// Returns the exclusive upper bound of the keys that start with `prefix`, which has a kind.
inline std::string EndOf(std::string prefix) {
  while (prefix.back() == '\xff') prefix.pop_back();
  prefix.back() = static_cast<char>(static_cast<uint8_t>(prefix.back()) + 1);
  return prefix;
}

// Returns the exclusive upper bound of a collection's keys of one kind.
inline std::string End(uint64_t collection, Kind kind) { return EndOf(Key(collection, kind)); }

}  // namespace svgdb::keys
