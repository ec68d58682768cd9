// The layout of RocksDB keys, which docs/storage.md describes. Changing it needs a new format.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "core/base/bytes.h"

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
  // The counts and checksums, both in the catalog and in a collection.
  kSum = 's',
  // Kinds of key in a collection.
  kPage = 'g',
  kNote = 'o',
  kPayload = 'p',
  kVector = 'v',
};

// The third part of a key of the kind kSum.
enum class Sum : char {
  kCatalogChecksum = 'c',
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

// Returns the exclusive upper bound of a collection's keys of one kind.
inline std::string End(uint64_t collection, Kind kind) {
  return Start(collection).append(1, static_cast<char>(static_cast<char>(kind) + 1));
}

}  // namespace svgdb::keys
