// The small parsers of what operators write, of the files beside the database, and of times. The
// first byte chooses one.

#include <spdlog/spdlog.h>

#include <fstream>
#include <iterator>

#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "core/payload/instant.h"
#include "server/api/api_keys.h"
#include "server/cluster/catalog/catalog_file.h"
#include "server/cluster/identity.h"
#include "server/cluster/nats/nats_url.h"
#include "server/engine/cgroup.h"
#include "server/engine/system_memory.h"
#include "server/net/port.h"
#include "server/size_flag.h"
#include "storage/data_dir.h"
#include "storage/receipt.h"
#include "tests/fuzz/targets.h"
#include "tests/support/temp_dir.h"

namespace svgdb::fuzz {
namespace {

const std::filesystem::path& SettingsRoot() {
  static const testing::TempDir dir;
  return dir.path();
}

std::filesystem::path FileWith(const std::string& name, const std::string& text) {
  const std::filesystem::path path = SettingsRoot() / name;
  std::filesystem::create_directories(path.parent_path());
  std::ofstream(path) << text;
  return path;
}

bool ReadsInstant(const std::string& text) {
  const std::optional<Instant> instant = ParseInstant(text);
  if (!instant.has_value()) return false;
  Require(instant->nanoseconds < 1'000'000'000, "a fraction is below a second");
  absl::Time theirs;
  if (absl::ParseTime("%Y-%m-%dT%H:%M:%E*S%Ez", text, &theirs, nullptr))
    Require(absl::ToUnixSeconds(theirs) == instant->seconds, "Abseil reads the same time: " + text);
  return true;
}

bool ReadsKeys(const std::string& text) {
  ApiKeys keys;
  if (!keys.AddFile(FileWith("keys", text)).ok()) return false;
  Require(!keys.Check("Bearer ", ApiKeys::Access::kReadOnly).ok(), "the server is not left open");
  Require(keys.own_key().empty() ||
              keys.Check("Bearer " + keys.own_key(), ApiKeys::Access::kReadWrite).ok(),
          "a node's own key admits it");
  return true;
}

bool ReadsSize(const std::string& text) {
  const std::optional<uint64_t> bytes = ParseSize(text);
  Require(!bytes.has_value() || ParseSize(std::to_string(*bytes)) == bytes, "a size is stable");
  return bytes.has_value();
}

bool ReadsAddress(const std::string& text) {
  const absl::StatusOr<HostAndPort> address = ParseHostAndPort("--listen", text);
  Require(!address.ok() || (!address->host.empty() && address->port <= UINT16_MAX), "in range");
  return address.ok();
}

// The text is /proc/self/cgroup, a bar, and what each file of limits holds.
bool ReadsCgroup(const std::string& text) {
  const std::pair<std::string, std::string> parts = absl::StrSplit(text, absl::MaxSplits('|', 1));
  // The kernel names no group outside the mount, and the test's own files are all that may be read.
  if (parts.first.size() > 200 || parts.first.find("..") != std::string::npos) return false;
  FileWith("proc/self/cgroup", parts.first);
  for (const char* name :
       {"cpu.max", "memory.high", "cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"})
    FileWith(std::string("sys/fs/cgroup/") + name, parts.second);
  const std::optional<size_t> cores = CgroupCpuLimit(SettingsRoot());
  Require(cores != size_t{0}, "a quota leaves a core");
  return CgroupMemoryLimit(SettingsRoot()).has_value() || cores.has_value();
}

bool ReadsProcessStatus(const std::string& text) { return UsedMemoryBytesIn(text) > 0; }

bool ReadsFormat(const std::string& text) {
  const auto dir = DataDir::Lock(FileWith("FORMAT", text).parent_path(), /*create=*/false).value();
  const absl::StatusOr<uint32_t> format = dir->ReadFormat();
  Require(!format.ok() || (*format >= 1 && *format <= kFormatVersion), "the format is known");
  return format.ok();
}

bool ReadsReceipt(const std::string& text) {
  const auto receipt = ReceiptFile::Read(FileWith("RECEIPT", text));
  Require(receipt.ok() ? receipt->has_value() : absl::IsDataLoss(receipt.status()),
          "a receipt that is there is read or refused");
  return receipt.ok();
}

bool ReadsNatsUrl(const std::string& text) {
  const absl::StatusOr<cluster::NatsUrl> url = cluster::ParseNatsUrl(text);
  Require(!url.ok() || url->address.find('@') == std::string::npos, "an address has no login");
  return url.ok();
}

bool ReadsIdentity(const std::string& text) {
  const std::filesystem::path dir = FileWith("CLUSTER", text).parent_path();
  const auto identity = cluster::ReadIdentity(dir);
  Require(!cluster::CheckIsNoNode(dir).ok(), "a node's directory is never opened alone");
  if (!identity.ok()) return false;
  Require(identity->has_value() && cluster::WriteIdentity(dir, **identity).ok() &&
              cluster::ReadIdentity(dir).value()->store_id == (*identity)->store_id,
          "an identity is stable");
  return true;
}

bool ReadsCatalog(const std::string& text) {
  spdlog::set_level(spdlog::level::err);
  const auto catalog = cluster::CatalogFile(FileWith("CATALOG", text).parent_path()).Read("a");
  Require(catalog.version() == 0 || catalog.cluster_id() == "a", "the catalog is this cluster's");
  return catalog.version() > 0;
}

bool ReadsReplicaName(const std::string& text) {
  return cluster::ParseReplicaName(text).has_value();
}

constexpr bool (*kSettingReaders[])(const std::string&) = {
    ReadsInstant, ReadsKeys,    ReadsSize,    ReadsAddress,  ReadsCgroup,  ReadsProcessStatus,
    ReadsFormat,  ReadsReceipt, ReadsNatsUrl, ReadsIdentity, ReadsCatalog, ReadsReplicaName};

bool RunSettings(std::string_view input) {
  if (input.empty()) return false;
  const size_t reader = static_cast<uint8_t>(input[0]) % std::size(kSettingReaders);
  return kSettingReaders[reader](std::string(input.substr(1)));
}

std::vector<std::string> SeedsOfSettings() {
  const std::filesystem::path receipt = SettingsRoot() / "RECEIPT";
  Require(ReceiptFile::Create(receipt, {7, 3}).ok(), "a receipt is written");
  cluster::pb::Catalog catalog;
  catalog.set_cluster_id("a");
  catalog.set_version(1);
  Require(cluster::CatalogFile(SettingsRoot()).Save(catalog).ok(), "a catalog is written");
  const auto content = [](const char* name) {
    std::ifstream file(SettingsRoot() / name);
    return std::string(std::istreambuf_iterator<char>(file), {});
  };
  // The character 0 is a multiple of 12, so each digit is the number of its reader. The colon and
  // the semicolon follow the 9.
  return {"02025-03-01T21:00:59.25+09:30",
          "02024-02-29 12:00:00 UTC",
          "020250301t120000,5-0800[America/Los_Angeles]",
          "02025-03",
          "1\xEF\xBB\xBF# keys\r\nread-only a\n\nread-write\tb c-* d\nread-only a",
          "21.5 GiB",
          "3[::1]:9090",
          "40::/a/b\n|150000 100000",
          "45:cpu,cpuacct:/docker/x\n4:memory:/|100000",
          "5Name: x\nRssAnon:\t 100 kB\nVmSwap:\t 28 kB\n",
          "6svgdb format 1\n",
          "7" + content("RECEIPT"),
          "8tls://user:p%40ss@[::1]:4222/",
          "8token@nats",
          "9cluster a\nnode b\nstore c\n",
          ":" + content("CATALOG"),
          ";docs.c7.s0"};
}

}  // namespace

constinit const Target kSettings = {"settings", RunSettings, SeedsOfSettings};

}  // namespace svgdb::fuzz
