// Checks API keys. No error message ever contains a key.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace svgdb {

// With no key added, everyone may do everything. Check() is thread-safe.
class ApiKeys {
 public:
  enum class Access : uint8_t { kReadOnly = 1, kReadWrite = 2 };

  // `origin` says where the key comes from, for error messages.
  absl::Status Add(std::string_view key, Access access, const std::string& origin);

  // Each line is "read-write KEY", "read-only KEY", blank, or a comment after '#'. A file without
  // a key is refused, since it would leave the server open.
  absl::Status AddFile(const std::string& path);

  bool empty() const { return keys_.empty(); }

  // The first read-write key, which this node shows to the other nodes. Empty if there is none.
  const std::string& own_key() const { return own_key_; }

  // `authorization` is the value of the header of that name. Returns Unauthenticated or
  // PermissionDenied. Its running time shows neither which key matches nor how much of one does.
  //
  // For a read-only key, the result is a number above 0 that stands for it. Otherwise it is 0.
  absl::StatusOr<uint32_t> Check(std::string_view authorization, Access needed) const;

 private:
  // All digests have the same length, so comparing them does not reveal the length of a key.
  using Digest = std::array<unsigned char, 32>;
  static Digest DigestOf(std::string_view key);

  struct Key {
    Digest digest;
    Access access;
  };

  std::vector<Key> keys_;
  std::string own_key_;
};

// The keys in force, which a reload replaces while calls are being checked.
using CurrentKeys = std::atomic<std::shared_ptr<const ApiKeys>>;

}  // namespace svgdb
