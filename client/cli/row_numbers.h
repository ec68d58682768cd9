#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

// Gives ids to the rows that have none, across all the files of an import.
class RowNumbers {
 public:
  explicit RowNumbers(std::optional<uint64_t> first)
      : next_(first.value_or(0)), is_chosen_(first.has_value()) {}

  // Whether the user chose the first number.
  bool is_chosen() const { return is_chosen_; }
  uint64_t next() const { return next_; }

  // Makes all later numbers higher than `id`.
  void Pass(uint64_t id);

  // Passes every number id of the collection, if it exists.
  absl::Status PassStoredIds(const client::Client& client, const std::string& collection);

  // Fails once the highest possible id has been taken or passed.
  absl::StatusOr<uint64_t> Take();

 private:
  uint64_t next_;
  bool is_chosen_;
  bool is_spent_ = false;
};

}  // namespace svgdb::cli
