// Checks API keys. No error message ever contains a key.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/engine/reach.h"

namespace svgdb {

// With no key added, everyone may do everything. Check() is thread-safe.
class ApiKeys {
 public:
  enum class Access : uint8_t { kReadOnly = 1, kReadWrite = 2 };

  // What a key may do.
  struct Grant {
    Access access = Access::kReadWrite;
    Reach reach{};
    // A number that stands for the key.
    uint32_t number = 0;
  };

  // `origin` says where the key comes from, for error messages.
  absl::Status Add(std::string_view key, Access access, const std::string& origin,
                   const Reach& reach = Reach::Full());

  // Each line is "read-write KEY", "read-only KEY", blank, or a comment after '#'. Patterns after
  // the key limit its reach. A file without a key is refused, since it would leave the server open.
  absl::Status AddFile(const std::string& path);

  bool empty() const { return keys_.empty(); }

  // The first read-write key without patterns, which this node shows to the other nodes. Empty if
  // there is none.
  const std::string& own_key() const { return own_key_; }

  // `authorization` is the value of the header of that name. Returns Unauthenticated or
  // PermissionDenied. The result lives as long as this object.
  absl::StatusOr<const Grant*> Check(std::string_view authorization, Access needed) const;

 private:
  // Keys are looked up by their SHA-256, so the time that this takes tells nothing about any key.
  using Digest = std::array<unsigned char, 32>;
  static Digest DigestOf(std::string_view key);

  absl::flat_hash_map<Digest, Grant> keys_;
  std::string own_key_;
};

// The keys in force, which a reload replaces while calls are being checked.
using CurrentKeys = std::atomic<std::shared_ptr<const ApiKeys>>;

}  // namespace svgdb
