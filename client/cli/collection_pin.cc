#include "client/cli/collection_pin.h"

#include "client/base/try.h"

namespace svgdb::cli {

absl::StatusOr<CollectionPin> CollectionPin::Create(const client::Client& client,
                                                    const std::string& name, bool allow_stale) {
  v1::DescribeCollectionRequest describe;
  describe.set_name(name);
  const auto described =
      (allow_stale ? client.WithTimeout(absl::Seconds(2)) : client).DescribeCollection(describe);
  v1::ScrollRequest probe;
  probe.set_collection(described.ok() ? described->collection().name() : name);
  const absl::Status& status = described.status();
  if (allow_stale && (absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status)))
    return CollectionPin(client, std::move(probe));
  SVGDB_TRY(status);
  probe.set_limit(1);
  probe.mutable_projection();  // An empty projection asks for ids alone.
  probe.set_allow_stale(allow_stale);
  CollectionPin pin(client, std::move(probe));
  SVGDB_TRY(pin.Renew());
  return pin;
}

absl::Status CollectionPin::Renew() {
  if (holds()) return absl::OkStatus();
  SVGDB_TRY_ASSIGN(const auto page, client_.Scroll(probe_));
  probe_.set_cursor(page.next_cursor());
  return absl::OkStatus();
}

absl::Status CollectionPin::Check() const {
  return holds() ? client_.Scroll(probe_).status() : absl::OkStatus();
}

}  // namespace svgdb::cli
