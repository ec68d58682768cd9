// What is stored, as values.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "core/distance/metric.h"

namespace svgdb {

struct CollectionSpec {
  // Never reused, so nothing of a dropped collection can turn up in a new one.
  uint64_t number = 0;
  std::string name;
  uint32_t dimension = 0;
  Metric metric = Metric::kL2;
  bool vectors_on_disk = false;
  // 0 if nobody chose one.
  double target_recall = 0;

  // Whether its vectors are stored as bits.
  bool packed() const { return metric == Metric::kHamming; }
};

// From an alias to its collection's name.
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
  std::string bytes;  // Empty removes the page.
};

// A numbered value that is stored with a collection's points, in the same atomic writes. A replica
// keeps its place in its log this way.
struct Note {
  uint32_t number;
  std::string bytes;
};

// A counter's value.
std::string EncodeCount(uint64_t count);

// All but the number, which is in the key.
std::string EncodeSpec(const CollectionSpec& spec);
std::optional<CollectionSpec> DecodeSpec(std::string_view value);

// Vectors under hamming are stored packed. That form starts with its dimension and has a length
// that no float32 vector has, so either form can be read without the catalog.
void AppendStoredVector(std::string& out, std::span<const float> vector, bool packed);
size_t StoredVectorBytes(size_t dimension, bool packed);
// Returns false if `bytes` is not a vector of that size, in either form.
bool DecodeStoredVector(std::string_view bytes, std::span<float> vector);
// A dimension and a metric that suit the vector; the dimension is 0 if none does.
VectorSpace SpaceOfStoredVector(std::string_view bytes);

// DataLoss, for an entry that passed its checksum and makes no sense.
absl::Status Malformed(const char* what, std::string_view key);

}  // namespace svgdb
