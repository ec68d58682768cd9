// A stored collection as of one moment.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/points/point_id.h"
#include "core/points/stored_vectors.h"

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

  // In id order, the points whose encoded ids are in [first, end). An empty `end` is no bound.
  absl::Status ReadPoints(size_t dimension, PointVisitor visit, const std::string& first = "",
                          const std::string& end = "") const;

  // Both in the order of their numbers.
  absl::Status ReadPages(NumberedVisitor visit) const;
  absl::Status ReadNotes(NumberedVisitor visit) const;

 private:
  std::shared_ptr<const Rocks> rocks_;
  uint64_t collection_;
  const rocksdb::Snapshot* snapshot_;
};

}  // namespace svgdb
