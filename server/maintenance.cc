#include "server/maintenance.h"

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "storage/check.h"
#include "storage/salvage/repair.h"

namespace svgdb {
namespace {

absl::Status CheckAndPrint(const DataDir& dir) {
  SVGDB_ASSIGN_OR_RETURN(const auto collections, Check(dir));
  for (const CollectionSummary& collection : collections)
    absl::PrintF("collection %s: %d points\n", Quote(collection.name), collection.points);
  absl::PrintF("%s is sound\n", dir.path().string());
  return absl::OkStatus();
}

}  // namespace

absl::Status RunCheck(const std::string& data_dir) {
  SVGDB_ASSIGN_OR_RETURN(const auto dir, DataDir::Lock(data_dir, /*create=*/false));
  return CheckAndPrint(*dir);
}

absl::Status RunRepair(const std::string& data_dir) {
  SVGDB_ASSIGN_OR_RETURN(const auto dir, DataDir::Lock(data_dir, /*create=*/false));
  SVGDB_ASSIGN_OR_RETURN(const auto report, salvage::Repair(*dir));
  for (const std::string& line : report) absl::PrintF("%s\n", line);
  absl::PrintF("%s\n", report.empty() ? "nothing to repair" : "repaired");
  return CheckAndPrint(*dir);
}

}  // namespace svgdb
