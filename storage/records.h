// The records that the store holds, as values, and their encodings.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "core/points/schema.h"
#include "core/text/text_field_spec.h"

namespace svgdb {

inline constexpr size_t kMaxShardSeparatorBytes = 16;

struct CollectionSpec {
  bool HasPostingLists() const {
    return !text_fields.empty() ||
           std::ranges::count(schema.fields, VectorKind::kSparse, &FieldSpec::kind) > 0;
  }

  // Numbers are never reused, so nothing of a dropped collection can turn up in a new one.
  uint64_t number = 0;
  std::string name;
  Schema schema{};
  // 0 if nobody chose one.
  double target_recall = 0;
  // Whether the graphs improve themselves in the background.
  bool learning = true;
  TextFieldSpecs text_fields{};
  // Each of these two is empty if there is none.
  std::string expiry_field{};
  std::string shard_separator{};
};

// A change to a collection's settings. One that is left out stays as it is.
struct Settings {
  std::optional<double> target_recall{};
  std::optional<bool> learning{};
  std::optional<TextFieldSpecs> text_fields{};
  std::optional<std::string> expiry_field{};
  std::vector<FieldSpec> add_vectors{};
  std::vector<std::string> drop_vectors{};
  // For a replica: a later revision of its schema, in place of the last two.
  std::optional<Schema> schema{};
};

// Maps each alias to its collection's name.
using Aliases = std::map<std::string, std::string, std::less<>>;

struct Catalog {
  std::vector<CollectionSpec> collections;
  Aliases aliases;
  // The numbers of collections whose restore never finished.
  std::vector<uint64_t> incoming;
  uint64_t next_number = 1;
};

struct Page {
  uint32_t number;
  std::string bytes;  // Writing an empty value removes the page.
  FieldId field = kDefaultField;
};

// A numbered value that is stored with a collection's points, in the same atomic writes. A replica
// uses notes to record its position in its log.
struct Note {
  uint32_t number;
  std::string bytes;
};

// Encodes the value of a counter.
std::string EncodeCount(uint64_t count);

// The encoding leaves out the collection's number, which is in the key.
std::string EncodeSpec(const CollectionSpec& spec);
std::optional<CollectionSpec> DecodeSpec(std::string_view value);

std::string EncodeSchema(const Schema& schema);
// Takes a schema off the front of `bytes`. Returns nothing unless it is valid.
std::optional<Schema> ConsumeSchema(std::string_view& bytes);

// Returns DataLoss, for an entry that passed its checksum but cannot be decoded.
absl::Status Malformed(const char* what, std::string_view key);

}  // namespace svgdb
