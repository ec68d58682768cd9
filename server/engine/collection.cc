#include "server/engine/collection.h"

#include <utility>

#include "core/base/status_macros.h"

namespace svgdb {
namespace {

// Returns the edit that declares the spec's text fields.
auto Declaring(const CollectionSpec& spec) {
  return [&spec](TextFields& fields) {
    fields.Declare(spec.text_fields);
    return true;
  };
}

}  // namespace

absl::StatusOr<CollectionSpec> WithSettings(CollectionSpec spec, const Settings& settings) {
  spec.target_recall = settings.target_recall.value_or(spec.target_recall);
  spec.learning = settings.learning.value_or(spec.learning);
  spec.text_fields = settings.text_fields.value_or(spec.text_fields);
  spec.expiry_field = settings.expiry_field.value_or(spec.expiry_field);
  SVGDB_ASSIGN_OR_RETURN(
      spec.schema,
      settings.schema.value_or(spec.schema).With(settings.add_vectors, settings.drop_vectors));
  return spec;
}

Collection::Collection(CollectionSpec spec, Store& store, ThreadPool& index_pool,
                       ThreadPool& search_pool, bool calibrates, std::shared_ptr<SearchStats> stats)
    : spec_(std::move(spec)),
      index_(spec_.schema, index_pool),
      writer_(spec_, store, index_),
      tuners_(calibrates),
      reader_(index_, tuners_, search_pool, std::move(stats)) {
  tuners_.SetFields(index_.dense_fields());
  index_.EditTextFields(Declaring(spec_));
  Announce(spec_);
}

std::shared_ptr<const CollectionSpec> Collection::CurrentSpec() const {
  const MutexLock lock(mutex_);
  return current_;
}

absl::Status Collection::Configure(const Settings& settings) {
  const MutexLock lock(configure_mutex_);
  const std::shared_ptr<const CollectionSpec> before = CurrentSpec();
  SVGDB_ASSIGN_OR_RETURN(const CollectionSpec spec, WithSettings(*before, settings));
  if (EncodeSpec(spec) == EncodeSpec(*before)) return absl::OkStatus();
  const auto on_changed = [&] { tuners_.SetFields(index_.dense_fields()); };
  SVGDB_RETURN_IF_ERROR(spec.schema == before->schema ? writer_.SaveSettings(spec)
                                                      : writer_.ChangeSchema(spec, on_changed));
  if (spec.text_fields != before->text_fields) writer_.EditTextFields(Declaring(spec));
  Announce(spec);
  return absl::OkStatus();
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
