#include "server/engine/collection.h"

#include <utility>

#include "core/base/status_macros.h"

namespace svgdb {

Collection::Collection(CollectionSpec spec, Store& store, ThreadPool& index_pool,
                       ThreadPool& search_pool, bool calibrates)
    : spec_(std::move(spec)),
      store_(store),
      index_(spec_.schema, index_pool),
      writer_(spec_, store, index_),
      tuners_(calibrates),
      reader_(index_, tuners_, search_pool) {
  tuners_.SetFields(index_.dense_fields());
  DeclareTextFields(spec_);
  Announce(spec_);
}

std::shared_ptr<const CollectionSpec> Collection::CurrentSpec() const {
  const MutexLock lock(mutex_);
  return current_;
}

absl::Status Collection::Configure(const CollectionSpec& spec) {
  const std::shared_ptr<const CollectionSpec> before = CurrentSpec();
  if (EncodeSpec(spec) == EncodeSpec(*before)) return absl::OkStatus();
  const auto on_changed = [&] { tuners_.SetFields(index_.dense_fields()); };
  SVGDB_RETURN_IF_ERROR(spec.schema == before->schema ? store_.SaveCollection(spec)
                                                      : writer_.ChangeSchema(spec, on_changed));
  if (spec.text_fields != before->text_fields) DeclareTextFields(spec);
  Announce(spec);
  return absl::OkStatus();
}

void Collection::DeclareTextFields(const CollectionSpec& spec) {
  writer_.EditTextFields([&](TextFields& fields) {
    fields.Declare(spec.text_fields);
    return true;
  });
}

void Collection::Announce(const CollectionSpec& spec) {
  tuners_.ApplySettings(spec);
  auto next = std::make_shared<const CollectionSpec>(spec);
  const MutexLock lock(mutex_);
  current_ = std::move(next);
}

absl::StatusOr<Writer::Checkpoint> Collection::TakeCheckpoint() {
  SVGDB_ASSIGN_OR_RETURN(Writer::Checkpoint checkpoint, writer_.TakeCheckpoint());
  Schema schema = std::move(checkpoint.spec.schema);
  checkpoint.spec = *CurrentSpec();
  checkpoint.spec.schema = std::move(schema);
  return checkpoint;
}

}  // namespace svgdb
