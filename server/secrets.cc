#include "server/secrets.h"

#include <spdlog/spdlog.h>

#include <string>

#include "core/base/status_macros.h"
#include "server/cluster/node.h"

namespace svgdb {
namespace {

void LogReload(const char* what, const absl::Status& status) {
  if (status.ok()) {
    spdlog::info("reloaded the {}", what);
  } else {
    spdlog::error("keeping the old {}: {}", what, std::string(status.message()));
  }
}

}  // namespace

absl::StatusOr<std::unique_ptr<Secrets>> Secrets::Load(const ServerOptions& options) {
  SVGDB_ASSIGN_OR_RETURN(ServerTls tls, ServerTls::Load(options.tls));
  std::unique_ptr<Secrets> secrets(new Secrets(options, std::move(tls)));
  SVGDB_RETURN_IF_ERROR(secrets->ReadKeys());
  return secrets;
}

void Secrets::Reload(cluster::Node* node) {
  const bool has_keys_file = !options_.api_keys_file.empty();
  const bool has_tls = !options_.tls.certificate.empty();
  if (has_keys_file) LogReload("API keys", ReadKeys());
  if (has_tls) LogReload("certificates", tls_.Reload());
  if (node != nullptr && (has_keys_file || has_tls || !options_.cluster.ca.empty())) {
    return LogReload("credentials for the cluster", node->ReloadSecrets(keys_.load()->own_key()));
  }
  if (!has_keys_file && !has_tls)
    spdlog::info("there is no file of keys or certificates to reload");
}

absl::Status Secrets::ReadKeys() {
  using enum ApiKeys::Access;
  auto keys = std::make_shared<ApiKeys>();
  if (!options_.api_keys_file.empty()) SVGDB_RETURN_IF_ERROR(keys->AddFile(options_.api_keys_file));
  if (!options_.api_key.empty())
    SVGDB_RETURN_IF_ERROR(keys->Add(options_.api_key, kReadWrite, "SVGDB_API_KEY"));
  if (!options_.read_only_api_key.empty())
    SVGDB_RETURN_IF_ERROR(
        keys->Add(options_.read_only_api_key, kReadOnly, "SVGDB_READ_ONLY_API_KEY"));
  if (!options_.cluster.nats.empty() && !keys->empty() && keys->own_key().empty()) {
    return absl::InvalidArgumentError(
        "a node with API keys needs a read-write one without patterns, to call the other nodes");
  }
  keys_ = std::move(keys);
  return absl::OkStatus();
}

}  // namespace svgdb
