#include "storage/salvage/sources.h"

#include <rocksdb/sst_file_reader.h>

#include <algorithm>
#include <queue>
#include <set>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "storage/keys.h"
#include "storage/rocksdb/rocks.h"
#include "storage/salvage/log_scan.h"

namespace svgdb::salvage {
namespace {

// The entries of one table, or of all logs, that have not been merged yet.
struct Run {
  const Entry& head() const { return block[at]; }

  // Returns whether an entry is left.
  bool Advance() {
    if (++at < block.size()) return true;
    block = table != nullptr ? table->NextBlock() : std::vector<Entry>();
    at = 0;
    return !block.empty();
  }

  TableScan* table;
  std::vector<Entry> block;
  size_t at = 0;
};

bool IsSound(const std::filesystem::path& table) {
  rocksdb::SstFileReader reader({});
  return reader.Open(table).ok() && reader.VerifyChecksum().ok();
}

bool IsPage(std::string_view key) {
  return key.size() >= keys::kPrefixBytes &&
         key[keys::kPrefixBytes - 1] == static_cast<char>(keys::Kind::kPage);
}

}  // namespace

// A table that an up-to-date manifest does not list was about to be deleted and may hold deleted
// points, so it is skipped. If the manifest may be stale, every table is read.
Sources::Sources(const std::filesystem::path& database, std::optional<uint64_t> acknowledged)
    : database_(database), acknowledged_(acknowledged) {
  const bool only_listed = ReadManifest();
  std::error_code error;
  std::set<std::filesystem::path> files;
  for (const auto& file : std::filesystem::directory_iterator(database, error)) files.insert(file);
  for (const std::filesystem::path& file : files) {
    if (file.extension() == ".log") unused_log_bytes_[file.filename()] = ScanLog(file, logged_);
    if (file.extension() == ".sst" && (!only_listed || listed_.contains(file.filename())))
      tables_.emplace_back(file);
  }
  std::sort(logged_.begin(), logged_.end());
}

bool Sources::ReadManifest() {
  const auto rocks = Rocks::Open(database_, Rocks::Mode::kSalvage);
  if (!rocks.ok()) return false;
  std::vector<rocksdb::LiveFileMetaData> files;
  (*rocks)->db().GetLiveFilesMetaData(&files);
  for (const auto& file : files)
    listed_[file.relative_filename] = {file.smallestkey, file.largestkey};
  const absl::StatusOr<uint64_t> writes = (*rocks)->ReadWriteCount();
  return writes.ok() && acknowledged_.has_value() && *writes >= *acknowledged_;
}

absl::Status Sources::Merge(absl::FunctionRef<absl::Status(const Entry&)> visit) {
  std::vector<Run> runs;
  runs.push_back({nullptr, std::move(logged_)});
  for (TableScan& table : tables_) runs.push_back({&table, table.NextBlock()});
  const auto later = [](const Run* a, const Run* b) { return b->head() < a->head(); };
  std::priority_queue<Run*, std::vector<Run*>, decltype(later)> queue(later);
  for (Run& run : runs) {
    if (!run.block.empty()) queue.push(&run);
  }

  const std::string count_key = keys::Key(keys::kCatalog, keys::Kind::kWriteCount);
  uint64_t counted_down_to = UINT64_MAX;
  std::string last_key;
  while (!queue.empty()) {
    Run& run = *queue.top();
    queue.pop();
    const Entry& entry = run.head();
    if (entry.key != count_key) {
      if (entry.key != last_key) SVGDB_RETURN_IF_ERROR(visit(entry));
      last_key = entry.key;
    } else if (entry.sequence < counted_down_to) {
      std::string_view value = entry.value;
      if (uint64_t count = 0; ConsumeLittleEndian(value, count)) found_writes_ += count;
      counted_down_to = entry.type == Entry::Type::kMerge ? entry.sequence : 0;
    }
    if (run.Advance()) queue.push(&run);
  }
  return absl::OkStatus();
}

std::vector<std::string> Sources::Losses(
    absl::FunctionRef<std::string(std::string_view)> describe) const {
  std::vector<std::string> lines;
  const auto lost = [&](const std::string& file, const char* state, const std::string& from,
                        const std::string& to) {
    if (IsPage(from) || IsPage(to)) {
      lines.push_back(absl::StrFormat("%s is %s; it held only graph edges", file, state));
      return;
    }
    lines.push_back(absl::StrFormat("%s is %s; what it held from %s to %s may be lost", file, state,
                                    from.empty() ? "its start" : describe(from),
                                    to.empty() ? "its end" : describe(to)));
  };
  std::map<std::filesystem::path, Listed> missing = listed_;
  for (const TableScan& table : tables_) {
    const std::string file = table.path().filename();
    const auto node = missing.extract(file);
    const Listed listed = node.empty() ? Listed() : node.mapped();
    if (IsSound(table.path())) continue;
    for (const TableScan::Gap& gap : table.gaps())
      lost(file, "damaged", gap.after.empty() ? listed.first_key : gap.after, gap.before);
    if (node.empty() || table.last_key() < listed.last_key) {
      lost(file, "damaged", table.last_key().empty() ? listed.first_key : table.last_key(),
           listed.last_key);
    } else if (table.gaps().empty()) {
      lines.push_back(file + " is damaged, but all its entries were read");
    }
  }
  for (const auto& [file, listed] : missing)
    lost(file, "missing", listed.first_key, listed.last_key);
  for (const auto& [file, bytes] : unused_log_bytes_) {
    if (bytes > 0) lines.push_back(absl::StrFormat("%s has %d unreadable bytes", file, bytes));
  }
  if (!acknowledged_.has_value()) {
    lines.emplace_back("without RECEIPT, it is not known whether recent writes are lost");
  } else if (found_writes_ < *acknowledged_) {
    lines.push_back(absl::StrFormat("up to %d of %d acknowledged writes are lost",
                                    *acknowledged_ - found_writes_, *acknowledged_));
  }
  return lines;
}

}  // namespace svgdb::salvage
