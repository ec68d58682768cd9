// The records that the store holds, as values, and their encodings.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "core/points/schema.h"
#include "core/text/text_field_spec.h"

namespace svgdb {

// Storage formats 1 and 2, and snapshots, hold exactly one dense field, named "". Code that moves
// vectors or graph pages to or from the disk names that field by this constant.
inline constexpr FieldId kStoredField = 0;

// Returns Unimplemented for a schema that the stored formats cannot hold.
absl::Status CheckStorable(const Schema& schema);

struct CollectionSpec {
  // These two require a schema that passes CheckStorable().
  const VectorSpace& stored_space() const { return schema.space(kStoredField); }
  // Whether the vectors are stored as bits.
  bool packed() const { return stored_space().metric == Metric::kHamming; }

  // Numbers are never reused, so nothing of a dropped collection can turn up in a new one.
  uint64_t number = 0;
  std::string name;
  Schema schema{};
  // 0 if nobody chose one.
  double target_recall = 0;
  // Whether the graphs improve themselves in the background.
  bool learning = true;
  TextFieldSpecs text_fields{};
};

// A change to a collection's settings. One that is left out stays as it is.
struct Settings {
  std::optional<double> target_recall{};
  std::optional<bool> learning{};
  std::optional<TextFieldSpecs> text_fields{};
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

// Vectors under hamming are stored packed. That form starts with its dimension and has a length
// that no float32 vector has, so either form can be read without the catalog.
void AppendStoredVector(std::string& out, std::span<const float> vector, bool packed);
size_t StoredVectorBytes(size_t dimension, bool packed);
// Returns false if `bytes` is not a vector of that size, in either form.
bool DecodeStoredVector(std::string_view bytes, std::span<float> vector);
// Infers a dimension and a metric from a stored vector. The dimension is 0 if the bytes are not a
// vector.
VectorSpace SpaceOfStoredVector(std::string_view bytes);

// Returns DataLoss, for an entry that passed its checksum but cannot be decoded.
absl::Status Malformed(const char* what, std::string_view key);

}  // namespace svgdb
