// The readers that --repair uses on damaged tables and logs.

#include <sstream>

#include "storage/salvage/log_scan.h"
#include "storage/salvage/table_scan.h"
#include "storage/store.h"
#include "tests/fuzz/targets.h"
#include "tests/support/files.h"
#include "tests/support/temp_dir.h"

namespace svgdb::fuzz {
namespace {

bool RunSalvage(std::string_view input) {
  static const testing::TempDir dir;
  const std::filesystem::path path = dir.path() / "input";
  std::ofstream(path) << input;
  std::vector<salvage::Entry> logged;
  Require(salvage::ScanLog(path, logged) <= input.size(), "no more is lost than there was");
  salvage::TableScan table(path);
  while (!table.NextBlock().empty()) {
  }
  return !logged.empty() || !table.last_key().empty();
}

std::vector<std::string> SeedsOfSalvage() {
  const testing::TempDir dir;
  const auto store = Store::Open(dir.path()).value();
  const auto last = [&](const char* suffix) {
    std::ostringstream content;
    content << std::ifstream(testing::FilesEndingIn(dir.path(), suffix).back()).rdbuf();
    return content.str();
  };
  const std::vector<float> vector = {1};
  Change change{.deletes = {"gone"}};
  for (uint64_t id = 0; id < 20; ++id) change.writes.push_back({id, vector});
  Require(store->CreateCollection({1, "c", 1}).ok() && store->Write(1, change).ok(), "written");
  const std::string log = last(".log");
  Require(store->Flush().ok(), "flushed");
  return {log, last(".sst")};
}

}  // namespace

constinit const Target kSalvage = {"salvage", RunSalvage, SeedsOfSalvage};

}  // namespace svgdb::fuzz
