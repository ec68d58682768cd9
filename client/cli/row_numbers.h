// Ids for imported rows that have none.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

// Hands out consecutive numeric ids, across all the files of an import.
class RowNumbers {
 public:
  explicit RowNumbers(std::optional<uint64_t> first)
      : next_(first.value_or(0)), is_chosen_(first.has_value()) {}

  // Whether the user chose the first number.
  bool is_chosen() const { return is_chosen_; }
  uint64_t next() const { return next_; }

  // Makes all later numbers higher than `id`.
  void SkipPast(uint64_t id);

  // Makes all later numbers higher than every numeric id in the collection, if it exists.
  absl::Status SkipStoredIds(const client::Client& client, const std::string& collection);

  // Returns the next number. Fails once the highest possible id has been taken or skipped.
  absl::StatusOr<uint64_t> Take();

 private:
  uint64_t next_;
  bool is_chosen_;
  bool is_exhausted_ = false;
};

}  // namespace svgdb::cli
