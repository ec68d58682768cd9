#include "server/cluster/catalog/catalog_file.h"

#include <spdlog/spdlog.h>
#include <xxhash.h>

#include <fstream>
#include <sstream>

#include "core/base/bytes.h"
#include "server/cluster/catalog/level.h"
#include "storage/files.h"

namespace svgdb::cluster {
namespace {

std::string WithChecksum(const std::string& message) {
  std::string content;
  AppendLittleEndian(content, uint64_t{XXH3_64bits(message.data(), message.size())});
  return content + message;
}

}  // namespace

pb::Catalog CatalogFile::Read(const std::string& cluster_id) const {
  if (cluster_id.empty() || !Exists(path_)) return {};
  std::ostringstream file;
  file << std::ifstream(path_, std::ios::binary).rdbuf();
  const std::string content = file.str();
  const std::string message = content.substr(std::min(content.size(), sizeof(uint64_t)));
  pb::Catalog catalog;
  if (content == WithChecksum(message) && catalog.ParseFromString(message) &&
      catalog.cluster_id() == cluster_id && catalog.format() <= kNodeLevel)
    return catalog;
  spdlog::warn("{} is unusable, and will be replaced by the cluster's catalog", path_.string());
  return {};
}

absl::Status CatalogFile::Save(const pb::Catalog& catalog) {
  MutexLock lock(mutex_);
  if (catalog.version() <= saved_version_) return absl::OkStatus();
  lock.Unlock();
  SVGDB_RETURN_IF_ERROR(ReplaceFile(path_, WithChecksum(catalog.SerializeAsString())));
  lock.Lock();
  saved_version_ = catalog.version();
  saved_.notify_all();
  return absl::OkStatus();
}

void CatalogFile::AwaitSaved(uint64_t version, Clock::duration limit) {
  MutexLock lock(mutex_);
  saved_.wait_for(lock, limit, [&] {
    mutex_.AssumeHeld();
    return saved_version_ >= version;
  });
}

}  // namespace svgdb::cluster
