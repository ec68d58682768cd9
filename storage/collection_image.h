// Reads a stored collection as it was at one moment.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/points/point_id.h"
#include "core/points/stored_vectors.h"
#include "storage/checksums.h"

namespace rocksdb {
class Snapshot;
}

namespace svgdb {

class Rocks;

// An image holds a RocksDB snapshot, which keeps old versions of every collection on disk, so
// release it soon. An image must not outlive the store.
//
// Thread-safe. Damage is reported as DataLoss, and a visitor's error is returned unchanged.
class CollectionImage final : public StoredVectors {
 public:
  // The point has a payload, which may be empty. Its vectors are valid during the call.
  using PointVisitor = absl::FunctionRef<absl::Status(PointWrite& point)>;
  using NumberedVisitor = absl::FunctionRef<absl::Status(uint32_t number, std::string_view bytes)>;

  CollectionImage(const Rocks& rocks, uint64_t collection);
  CollectionImage(const CollectionImage&) = delete;
  CollectionImage& operator=(const CollectionImage&) = delete;
  ~CollectionImage() override;

  absl::StatusOr<VectorValue> Read(const FieldSpec& field, const PointId& id,
                                   VectorBuffer& buffer) const override;

  // Visits all points in id order. The points are known to be complete and current only once the
  // call has returned OK.
  absl::Status ReadPoints(const Schema& schema, PointVisitor visit) const;

  // The two steps of ReadPoints(), for reading in parallel. ScanPoints() visits the points whose
  // encoded ids are in [first, end) and returns their sums; an empty `end` means no upper bound.
  // VerifyPoints() compares the total over all ranges with the stored sums.
  absl::StatusOr<PointSums> ScanPoints(const Schema& schema, PointVisitor visit,
                                       const std::string& first = "",
                                       const std::string& end = "") const;
  absl::Status VerifyPoints(const Schema& schema, const PointSums& found) const;

  // These functions visit the graph pages or the notes in ascending order of number. Pages have no
  // overall checksum, because a load relinks any point whose edges are missing. ReadNotes()
  // verifies the checksum of the notes, whereas ScanNotes() only returns it.
  absl::Status ReadPages(FieldId field, NumberedVisitor visit) const;
  absl::Status ReadNotes(NumberedVisitor visit) const;
  absl::StatusOr<uint64_t> ScanNotes(NumberedVisitor visit) const;

 private:
  std::shared_ptr<const Rocks> rocks_;
  uint64_t collection_;
  const rocksdb::Snapshot* snapshot_;
};

}  // namespace svgdb
