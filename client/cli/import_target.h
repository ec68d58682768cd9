// The collection that `svgdb import` writes to.
#pragma once

#include <optional>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "client/cli/collection_pin.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

// Creates the collection if it is absent, and refuses one that differs from what the flags ask for.
// One object serves all the files of an import.
class ImportTarget {
 public:
  // `wanted` has the named vectors that were declared. Any other dense vector gets the settings of
  // `dense`. `client` must outlive the object.
  ImportTarget(const client::Client& client, v1::CreateCollectionRequest wanted,
               v1::VectorSpec dense, bool may_create)
      : client_(client),
        wanted_(std::move(wanted)),
        dense_(std::move(dense)),
        may_create_(may_create) {}

  // Prepares the collection for the first batch of a file. `dimension` is that of the file's
  // unnamed vectors, or 0 if it names them.
  absl::Status StartFile(const v1::UpsertRequest& batch, size_t dimension);
  // Adds the vectors that a later batch is the first to have, if the import created the collection.
  absl::Status AddVectorsOf(const v1::UpsertRequest& batch);

  // This is the collection's real name once a file has been started.
  const std::string& name() const { return wanted_.name(); }
  bool WasDropped() { return pin_ && absl::IsNotFound(pin_->Check()); }

 private:
  // Infers the settings of the batch's vectors that `wanted_` lacks, and adds them there.
  google::protobuf::RepeatedPtrField<v1::VectorSpec> DeclareVectorsOf(
      const v1::UpsertRequest& batch);
  absl::Status CreateOrCompare(const v1::CreateCollectionRequest& wanted);

  const client::Client& client_;
  v1::CreateCollectionRequest wanted_;
  const v1::VectorSpec dense_;
  const bool may_create_;
  bool has_created_ = false;
  std::optional<CollectionPin> pin_;
};

}  // namespace svgdb::cli
