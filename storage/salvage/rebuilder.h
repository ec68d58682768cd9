// Builds a consistent database from the entries that survived damage.
#pragma once

#include <rocksdb/write_batch.h>

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "storage/records.h"
#include "storage/rocksdb/rocks.h"
#include "storage/salvage/entry.h"

namespace svgdb::salvage {

// Leaves out the graph, and entries that are no longer consistent, such as a payload without a
// vector. Inconsistent entries are listed in `report`.
class Rebuilder {
 public:
  Rebuilder(Rocks& target, std::vector<std::string>& report) : target_(target), report_(report) {}

  // The caller passes the newest version of each key, in key order.
  absl::Status Add(const Entry& entry);
  // Writes the catalog and flushes. `writes` is the new database's initial count of writes.
  absl::Status Finish(uint64_t writes);

  // Puts a key into words, such as: the vector of point 7 in "docs". Call this after Finish().
  std::string Describe(std::string_view key) const;

 private:
  void AddToCatalog(char kind, std::string_view rest, const Entry& entry);
  absl::Status AddToCollection(uint64_t number, char kind, std::string_view rest,
                               const Entry& entry);
  // Returns whether the entry is a vector that the collection can have, or that it has dropped.
  bool AddVector(uint64_t number, FieldId id, const Entry& entry);
  // Deals with the records under `prefix` whose points have lost their key.
  absl::Status MendStrays(uint64_t number, const std::string& prefix, bool keeps);
  void WriteCatalog();
  absl::Status WriteBatchOver(size_t bytes);

  Rocks& target_;
  std::vector<std::string>& report_;
  rocksdb::WriteBatch batch_;
  // The collections by number. One that the catalog has lost has no name, and gets its fields from
  // its vectors.
  std::map<uint64_t, CollectionSpec> collections_;
  // The fields whose settings were inferred, by collection.
  std::map<uint64_t, std::vector<FieldId>> inferred_;
  // The number of points that lost their own key, but are kept for their other vectors.
  std::map<uint64_t, uint64_t> restored_;
  std::map<uint64_t, uint64_t> left_out_;
  std::set<uint64_t> dropped_;
  std::set<uint64_t> incoming_;
  Aliases aliases_;
};

}  // namespace svgdb::salvage
