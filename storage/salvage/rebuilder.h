// Makes a sound database from the entries that survived.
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

// Leaves out the graph, and what no longer fits together. Each such loss gets a line in `report`.
class Rebuilder {
 public:
  Rebuilder(Rocks& target, std::vector<std::string>& report) : target_(target), report_(report) {}

  // Takes the newest version of each key, in key order.
  absl::Status Add(const Entry& entry);
  // `writes` is the count that the new database starts from.
  absl::Status Finish(uint64_t writes);

  // Such as: the vector of point 7 in "docs". Call it after Finish().
  std::string Describe(std::string_view key) const;

 private:
  void AddToCatalog(char kind, std::string_view rest, const Entry& entry);
  absl::Status AddToCollection(uint64_t number, char kind, std::string_view rest,
                               const Entry& entry);
  absl::Status RemoveStrayPayloads(uint64_t number);
  void WriteCatalog();
  absl::Status WriteBatchOver(size_t bytes);

  Rocks& target_;
  std::vector<std::string>& report_;
  rocksdb::WriteBatch batch_;
  // The dimension is 0 while neither the catalog nor a vector has given it.
  std::map<uint64_t, CollectionSpec> collections_;
  std::map<uint64_t, uint64_t> left_out_;
  std::set<uint64_t> dropped_;
  std::set<uint64_t> incoming_;
  Aliases aliases_;
};

}  // namespace svgdb::salvage
