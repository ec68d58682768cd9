#include "storage/salvage/repair.h"

#include <algorithm>
#include <fstream>

#include "absl/strings/str_join.h"
#include "core/base/status_macros.h"
#include "storage/check.h"
#include "storage/files.h"
#include "storage/keys.h"
#include "storage/receipt.h"
#include "storage/rocksdb/rocks.h"
#include "storage/salvage/rebuilder.h"
#include "storage/salvage/sources.h"
#include "storage/upgrade.h"

namespace svgdb::salvage {
namespace {

namespace fs = std::filesystem;

// Returns whether the database stores sums. If FORMAT is unreadable, the database itself is asked.
bool HasSums(const DataDir& dir, const Rocks& rocks) {
  if (const uint32_t format = dir.ReadFormat().value_or(0); format > 0)
    return format >= kFormatWithSums;
  const auto checksum = rocks.Get(keys::Key(keys::kCatalog, keys::Sum::kCatalogChecksum));
  return !checksum.ok() || checksum->has_value();
}

absl::Status StoreSums(Rocks& rocks) {
  SVGDB_ASSIGN_OR_RETURN(rocksdb::WriteBatch sums, ComputeSums(rocks));
  return rocks.Write(sums);
}

// Returns whether the database is intact, so that only FORMAT or RECEIPT needs repair.
bool IsDatabaseSound(const DataDir& dir, std::optional<uint64_t> acknowledged) {
  const auto rocks = Rocks::Open(dir.database_path(), Rocks::Mode::kRead);
  if (!rocks.ok() || !CheckContents(**rocks, HasSums(dir, **rocks)).ok()) return false;
  const absl::StatusOr<uint64_t> writes = (*rocks)->ReadWriteCount();
  return writes.ok() && *writes >= acknowledged.value_or(0);
}

absl::Status Rebuild(const DataDir& dir, std::optional<uint64_t> acknowledged,
                     const fs::path& draft, std::vector<std::string>& report) {
  std::error_code error;
  fs::remove_all(draft, error);
  if (error) return SystemError("remove", draft, error.value());
  SVGDB_ASSIGN_OR_RETURN(const auto target, Rocks::Open(draft, Rocks::Mode::kCreate));
  Sources sources(dir.database_path(), acknowledged);
  std::vector<std::string> misfits;
  Rebuilder rebuilder(*target, misfits);
  SVGDB_RETURN_IF_ERROR(sources.Merge([&](const Entry& entry) { return rebuilder.Add(entry); }));
  SVGDB_RETURN_IF_ERROR(rebuilder.Finish(std::max<uint64_t>(1, acknowledged.value_or(0))));
  SVGDB_RETURN_IF_ERROR(StoreSums(*target));
  const std::vector<std::string> losses =
      sources.Losses([&](std::string_view key) { return rebuilder.Describe(key); });
  report.insert(report.end(), losses.begin(), losses.end());
  report.insert(report.end(), misfits.begin(), misfits.end());
  report.emplace_back(
      "where a version of a point is lost, an older one takes its place, even of a deleted point");
  return absl::OkStatus();
}

// Rebuilds the database in a draft directory and swaps it in. The report is saved before the swap,
// so after a crash its presence shows that the draft is complete.
absl::Status ReplaceDatabase(const DataDir& dir, std::optional<uint64_t> acknowledged,
                             std::vector<std::string>& report) {
  const fs::path draft = dir.path() / "rocksdb.new";
  const fs::path saved_report = dir.path() / "REPAIR.txt";
  if (Exists(dir.database_path())) {
    std::error_code error;
    fs::remove(saved_report, error);
    SVGDB_RETURN_IF_ERROR(Rebuild(dir, acknowledged, draft, report));
    fs::path aside;
    for (int i = 1; aside.empty() || Exists(aside); ++i)
      aside = dir.path() / ("damaged-" + std::to_string(i));
    report.push_back("the damaged database is kept in " + aside.string() +
                     "; remove it when you no longer need it");
    SVGDB_RETURN_IF_ERROR(ReplaceFile(saved_report, absl::StrJoin(report, "\n") + "\n"));
    SVGDB_RETURN_IF_ERROR(RenameDurably(dir.database_path(), aside));
  } else if (Exists(draft) && Exists(saved_report)) {
    report.clear();
    std::ifstream file(saved_report);
    for (std::string line; std::getline(file, line);) report.push_back(line);
  } else {
    return absl::FailedPreconditionError(dir.database_path().string() +
                                         " is missing, so there is nothing to salvage");
  }
  return RenameDurably(draft, dir.database_path());
}

}  // namespace

absl::StatusOr<std::vector<std::string>> Repair(const DataDir& dir) {
  absl::Status checked = Check(dir).status();
  if (checked.ok()) return std::vector<std::string>();
  if (absl::IsFailedPrecondition(checked)) return checked;
  std::vector<std::string> report = {std::string(checked.message())};

  const auto receipt = ReceiptFile::Read(dir.receipt_path());
  std::optional<uint64_t> acknowledged;
  if (receipt.ok() && receipt->has_value()) acknowledged = (*receipt)->writes;
  if (IsDatabaseSound(dir, acknowledged)) {
    report.emplace_back(acknowledged.has_value() ? "the database itself is sound"
                                                 : "the database reads without error, though only "
                                                   "RECEIPT could show that its log is whole");
  } else {
    SVGDB_RETURN_IF_ERROR(ReplaceDatabase(dir, acknowledged, report));
  }
  SVGDB_ASSIGN_OR_RETURN(const auto rocks, Rocks::Open(dir.database_path(), Rocks::Mode::kWrite));
  if (!HasSums(dir, *rocks)) SVGDB_RETURN_IF_ERROR(StoreSums(*rocks));
  SVGDB_RETURN_IF_ERROR(dir.WriteFormat());
  SVGDB_ASSIGN_OR_RETURN(const uint64_t writes, rocks->ReadWriteCount());
  SVGDB_RETURN_IF_ERROR(ReceiptFile::Create(dir.receipt_path(), {writes}).status());
  return report;
}

}  // namespace svgdb::salvage
