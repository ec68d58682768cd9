#include "storage/check.h"

#include <set>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "storage/catalog.h"
#include "storage/collection_image.h"
#include "storage/files.h"
#include "storage/receipt.h"
#include "storage/rocksdb/rocks.h"

namespace svgdb {
namespace {

absl::Status WritesMissing(const DataDir& dir, Receipt receipt, uint64_t found) {
  std::set<std::string> logs;
  std::set<std::string> manifests;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(dir.database_path(), error)) {
    const std::string name = entry.path().filename();
    if (name.ends_with(".log")) logs.insert(name);
    if (name.starts_with("MANIFEST-")) manifests.insert(name);
  }
  const std::string recent = absl::StrFormat("%06d.log", receipt.log);
  const std::string cause =
      logs.empty() || *logs.rbegin() < recent
          ? absl::StrFormat("the log %s is missing", recent)
          : absl::StrFormat("the log (%s) or the manifest (%s) was cut short or altered",
                            absl::StrJoin(logs, ", "), absl::StrJoin(manifests, ", "));
  return absl::DataLossError(
      absl::StrFormat("the database in %s lacks %d of %d acknowledged writes: %s",
                      dir.database_path().string(), receipt.writes - found, receipt.writes, cause));
}

// Returns the number of points.
absl::StatusOr<uint64_t> CheckCollection(const Rocks& rocks, const CollectionSpec& spec,
                                         bool has_sums) {
  const auto ignore = [](const auto&... /*record*/) { return absl::OkStatus(); };
  const CollectionImage image(rocks, spec.number);
  SVGDB_ASSIGN_OR_RETURN(const PointSums points, image.ScanPoints(spec.schema, ignore));
  if (has_sums) {
    SVGDB_RETURN_IF_ERROR(image.VerifyPoints(spec.schema, points));
    SVGDB_RETURN_IF_ERROR(image.ReadNotes(ignore));
  }
  return points.count;
}

}  // namespace

absl::StatusOr<std::shared_ptr<Rocks>> OpenIfComplete(const DataDir& dir, rocksdb::Env* env) {
  SVGDB_ASSIGN_OR_RETURN(const uint32_t format, dir.ReadFormat());
  const bool has_format = format > 0;
  SVGDB_ASSIGN_OR_RETURN(const auto receipt, ReceiptFile::Read(dir.receipt_path()));
  absl::Status no_format = absl::DataLossError(dir.format_path().string() +
                                               " is missing, so the format of the data is unknown");
  if (!has_format && receipt.has_value()) return no_format;
  if (!has_format && !Exists(dir.database_path() / "CURRENT")) return nullptr;

  SVGDB_ASSIGN_OR_RETURN(auto rocks, Rocks::Open(dir.database_path(), Rocks::Mode::kRead, env));
  SVGDB_ASSIGN_OR_RETURN(const uint64_t found, rocks->ReadWriteCount());
  if (receipt.has_value()) {
    if (found < receipt->writes) return WritesMissing(dir, *receipt, found);
    return rocks;
  }
  // An interrupted first start leaves FORMAT or RECEIPT missing, but has accepted no write.
  if (found == 0) return has_format ? std::move(rocks) : nullptr;
  if (!has_format) return no_format;
  return absl::DataLossError(dir.receipt_path().string() +
                             " is missing, so lost writes could go unnoticed");
}

absl::StatusOr<std::vector<CollectionSummary>> Check(const DataDir& dir) {
  SVGDB_ASSIGN_OR_RETURN(const auto rocks, OpenIfComplete(dir));
  SVGDB_ASSIGN_OR_RETURN(const uint32_t format, dir.ReadFormat());
  if (rocks != nullptr) return CheckContents(*rocks, /*has_sums=*/format >= kFormatWithSums);
  return absl::FailedPreconditionError(dir.path().string() + " holds no svgdb data");
}

absl::StatusOr<std::vector<CollectionSummary>> CheckContents(const Rocks& rocks, bool has_sums) {
  SVGDB_RETURN_IF_ERROR(FromRocks(rocks.db().VerifyChecksum()));
  uint64_t unverified = 0;
  SVGDB_ASSIGN_OR_RETURN(const Catalog catalog,
                         has_sums ? ReadCatalog(rocks) : ScanCatalog(rocks, unverified));
  std::vector<CollectionSummary> collections;
  for (const CollectionSpec& spec : catalog.collections) {
    const absl::StatusOr<uint64_t> points = CheckCollection(rocks, spec, has_sums);
    if (!points.ok()) {
      return absl::Status(
          points.status().code(),
          absl::StrFormat("collection %s: %s", Quote(spec.name), points.status().message()));
    }
    collections.push_back({spec.name, *points});
  }
  return collections;
}

}  // namespace svgdb
