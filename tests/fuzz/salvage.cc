// The readers that --repair uses on damaged tables and logs, and the database that it makes of what
// they find. A log's checksums are mended first, so that the fuzzer gets past them.

#include <algorithm>
#include <cstring>
#include <nlohmann/json.hpp>
#include <sstream>

#include "core/payload/payload.h"
#include "storage/check.h"
#include "storage/rocksdb/rocks.h"
#include "storage/salvage/log_scan.h"
#include "storage/salvage/rebuilder.h"
#include "storage/salvage/table_scan.h"
#include "storage/store.h"
#include "storage/upgrade.h"
#include "tests/fuzz/targets.h"
#include "tests/storage/write_change.h"
#include "tests/support/files.h"
#include "tests/support/temp_dir.h"

namespace svgdb::fuzz {
namespace {

std::string WithLogChecksums(std::string log) {
  constexpr size_t kHeaderBytes = 7;
  for (size_t at = 0; at + kHeaderBytes <= log.size();) {
    uint16_t size = 0;
    std::memcpy(&size, &log[at + 4], sizeof(size));
    if (at + kHeaderBytes + size > log.size()) break;
    const uint32_t checksum = salvage::LogChecksum(std::string_view(log).substr(at + 6, size + 1));
    std::memcpy(&log[at], &checksum, sizeof(checksum));
    at += kHeaderBytes + size;
  }
  return log;
}

void RequireSoundRebuild(std::vector<salvage::Entry> entries) {
  std::sort(entries.begin(), entries.end());
  const auto older = std::ranges::unique(entries, {}, &salvage::Entry::key);
  entries.erase(older.begin(), older.end());
  const testing::TempDir dir;
  const std::shared_ptr<Rocks> rocks = Rocks::Open(dir.path(), Rocks::Mode::kCreate).value();
  std::vector<std::string> report;
  salvage::Rebuilder rebuilder(*rocks, report);
  for (const salvage::Entry& entry : entries) {
    Require(rebuilder.Add(entry).ok(), "an entry is kept or left out");
    Require(!rebuilder.Describe(entry.key).empty(), "a key can be described");
  }
  Require(rebuilder.Finish(/*writes=*/1).ok(), "the catalog is written");
  absl::StatusOr<rocksdb::WriteBatch> sums = ComputeSums(*rocks);
  Require(sums.ok() && rocks->Write(*sums).ok(), "a repair ends: " + sums.status().ToString());
  const absl::Status checked = CheckContents(*rocks, /*has_sums=*/true).status();
  Require(checked.ok(), "what a repair made is sound: " + checked.ToString());
}

bool RunSalvage(std::string_view input) {
  static const testing::TempDir dir;
  const std::filesystem::path path = dir.path() / "input";
  std::vector<salvage::Entry> entries;
  std::ofstream(path) << WithLogChecksums(std::string(input));
  Require(salvage::ScanLog(path, entries) <= input.size(), "no more is lost than there was");
  std::ofstream(path) << input;
  salvage::TableScan table(path);
  for (auto block = table.NextBlock(); !block.empty(); block = table.NextBlock())
    entries.insert(entries.end(), block.begin(), block.end());
  if (entries.empty()) return false;
  RequireSoundRebuild(std::move(entries));
  return true;
}

std::vector<std::string> SeedsOfSalvage() {
  const testing::TempDir dir;
  const auto store = Store::Open(dir.path()).value();
  const auto first = [&](const char* suffix) {
    std::ostringstream content;
    content << std::ifstream(testing::FilesEndingIn(dir.path(), suffix).front()).rdbuf();
    return content.str();
  };
  const std::vector<float> vector = {1};
  Change change{.writes = {{"text", {vector}, EncodePayload({{"a", {1, "x"}}})}},
                .deletes = {"gone"}};
  for (uint64_t id = 0; id < 20; ++id) change.writes.push_back({id, {vector}});
  const std::vector<Note> notes = {{0, "note"}};
  const std::vector<Page> pages = {{0, "page"}};
  Require(store->CreateCollection({1, "c", Schema::OfOneVector({1, Metric::kL2})}).ok() &&
              testing::WriteChange(*store, {1, "c", Schema::OfOneVector({1, Metric::kL2})}, change,
                                   notes)
                  .ok() &&
              store->UpdateAliases({}, {{"alias", "c"}}).ok() && store->BeginCollection(2).ok() &&
              testing::WriteChange(*store, {2, "", Schema::OfOneVector({1, Metric::kHamming})},
                                   {.writes = {{1UL, {vector}}}})
                  .ok() &&
              store->DropCollection(3, {}).ok() && store->WritePages(1, pages).ok(),
          "written");
  const std::string log = first(".log");
  Require(store->Flush().ok(), "flushed");
  return {log, first(".sst")};
}

}  // namespace

constinit const Target kSalvage = {"salvage", RunSalvage, SeedsOfSalvage};

}  // namespace svgdb::fuzz
