// A stored collection as of one moment.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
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

// It keeps old versions of all data on disk, so let go of it soon. It must not outlive the
// store. Thread-safe. Damage is reported as DataLoss, and a visitor's failure is passed on.
class CollectionImage final : public StoredVectors {
 public:
  using PointVisitor = absl::FunctionRef<absl::Status(PointId id, std::span<const float> vector,
                                                      std::string payload)>;
  using NumberedVisitor = absl::FunctionRef<absl::Status(uint32_t number, std::string_view bytes)>;

  CollectionImage(const Rocks& rocks, uint64_t collection);
  CollectionImage(const CollectionImage&) = delete;
  CollectionImage& operator=(const CollectionImage&) = delete;
  ~CollectionImage() override;

  absl::Status Read(const PointId& id, std::span<float> vector) const override;

  // Visits all points in id order. Only OK at the end shows that they were all, and up to date.
  absl::Status ReadPoints(size_t dimension, PointVisitor visit) const;

  // The two steps of ReadPoints(). The first takes the points whose encoded ids are in
  // [first, end), where an empty `end` is no bound. The second takes the total of all ranges.
  absl::StatusOr<PointSums> ScanPoints(size_t dimension, PointVisitor visit,
                                       const std::string& first = "",
                                       const std::string& end = "") const;
  absl::Status VerifyPoints(const PointSums& found) const;

  // These go in the order of the numbers. Pages have no checksum in common, since a load links anew
  // whatever they lack. ScanNotes() returns the checksum that ReadNotes() verifies.
  absl::Status ReadPages(NumberedVisitor visit) const;
  absl::Status ReadNotes(NumberedVisitor visit) const;
  absl::StatusOr<uint64_t> ScanNotes(NumberedVisitor visit) const;

 private:
  std::shared_ptr<const Rocks> rocks_;
  uint64_t collection_;
  const rocksdb::Snapshot* snapshot_;
};

}  // namespace svgdb
