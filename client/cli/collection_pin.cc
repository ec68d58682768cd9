#include "client/cli/collection_pin.h"

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"

namespace svgdb::cli {

absl::StatusOr<CollectionPin> CollectionPin::Create(const client::Client& client,
                                                    const std::string& name, bool allow_stale) {
  CollectionPin pin(client, name, allow_stale);
  const auto described = pin.Describe();
  if (pin.MayGoUnchecked(described.status())) return pin;
  SVGDB_TRY(described.status());
  pin.name_ = described->collection().name();
  pin.number_ = described->collection().number();
  return pin;
}

absl::Status CollectionPin::Check() {
  if (number_ == 0) return absl::OkStatus();
  const auto described = Describe();
  if (MayGoUnchecked(described.status())) {
    number_ = 0;
    return absl::OkStatus();
  }
  const bool is_dropped = described.ok() ? described->collection().number() != number_
                                         : absl::IsNotFound(described.status());
  if (!is_dropped) return described.status();
  return absl::NotFoundError(
      absl::StrCat("collection ", client::JsonString(name_), " was dropped during the command"));
}

absl::StatusOr<v1::DescribeCollectionResponse> CollectionPin::Describe() const {
  v1::DescribeCollectionRequest request;
  request.set_name(name_);
  return (allow_stale_ ? client_.WithTimeout(absl::Seconds(2)) : client_)
      .DescribeCollection(request);
}

bool CollectionPin::MayGoUnchecked(const absl::Status& status) const {
  return allow_stale_ && (absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status));
}

}  // namespace svgdb::cli
