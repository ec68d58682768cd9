#include "client/cli/import_target.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/request_parts.h"
#include "client/cli/vector_text.h"
#include "client/cpp/point.h"

namespace svgdb::cli {
namespace {

using client::JsonString;

absl::Status CompareUnnamed(const v1::CreateCollectionRequest& wanted,
                            const v1::Collection& found) {
  if (found.dimension() == 0) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "collection %s has only named vectors; say which one the file has with --using",
        JsonString(wanted.name())));
  }
  if (found.dimension() != wanted.dimension()) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "the file has vectors of %d values but collection %s takes %d; import under another name",
        wanted.dimension(), JsonString(wanted.name()), found.dimension()));
  }
  if (wanted.metric() != v1::METRIC_UNSPECIFIED && found.metric() != wanted.metric()) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "--metric is %s but collection %s uses %s; leave --metric out, or import under another "
        "name",
        MetricName(wanted.metric()), JsonString(wanted.name()), MetricName(found.metric())));
  }
  if (wanted.vectors_on_disk() && !found.vectors_on_disk()) {
    return absl::FailedPreconditionError(
        absl::StrFormat("collection %s keeps its vectors in memory; leave --vectors-on-disk out, "
                        "or import under another name",
                        JsonString(wanted.name())));
  }
  return absl::OkStatus();
}

// Compares the settings that were asked for. The server refuses values that do not fit.
absl::Status CompareNamed(const v1::VectorSpec& wanted, const v1::Collection& found) {
  for (const v1::VectorInfo& vector : found.vectors()) {
    const v1::VectorSpec& spec = vector.spec();
    if (spec.name() != wanted.name()) continue;
    if ((wanted.metric() == v1::METRIC_UNSPECIFIED || wanted.metric() == spec.metric()) &&
        (wanted.dtype() == v1::DTYPE_UNSPECIFIED || wanted.dtype() == spec.dtype()) &&
        (!wanted.vectors_on_disk() || spec.vectors_on_disk()))
      return absl::OkStatus();
    return absl::FailedPreconditionError(absl::StrFormat(
        "collection %s has the vector %s; leave its settings out, or import under another name",
        JsonString(found.name()), FormatVectorSpec(spec)));
  }
  return absl::FailedPreconditionError(
      absl::StrFormat("collection %s has no vector %s; add it with `svgdb configure --add-vectors`",
                      JsonString(found.name()), JsonString(wanted.name())));
}

absl::Status Compare(const v1::CreateCollectionRequest& wanted, const v1::Collection& found) {
  if (wanted.dimension() > 0) SVGDB_TRY(CompareUnnamed(wanted, found));
  for (const v1::VectorSpec& vector : wanted.vectors()) SVGDB_TRY(CompareNamed(vector, found));
  for (const v1::TextField& field : wanted.text_fields()) {
    const auto is_same = [&](const v1::TextFieldInfo& other) {
      return other.name() == field.name() && other.language() == field.language();
    };
    if (std::ranges::any_of(found.text_fields(), is_same)) continue;
    return absl::FailedPreconditionError(absl::StrFormat(
        "collection %s has no text field %s in that language; leave --text-fields out, or change "
        "them with `svgdb configure`",
        JsonString(wanted.name()), JsonString(field.name())));
  }
  if (wanted.has_shards() && wanted.shards() != ShardsOf(found)) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "--shards is %d but collection %s has %d; leave --shards out, or import under another name",
        wanted.shards(), JsonString(wanted.name()), ShardsOf(found)));
  }
  if (wanted.has_replicas() && wanted.replicas() != ReplicasOf(found)) {
    return absl::FailedPreconditionError(
        absl::StrFormat("--replicas is %d but collection %s has %d; leave --replicas out, or "
                        "change it with `svgdb configure`",
                        wanted.replicas(), JsonString(wanted.name()), ReplicasOf(found)));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ImportTarget::StartFile(const v1::UpsertRequest& batch, size_t dimension) {
  SVGDB_TRY(AddVectorsOf(batch));
  DeclareVectorsOf(batch);
  v1::CreateCollectionRequest wanted = wanted_;
  if (dimension > 0 && std::ranges::count(wanted.vectors(), "", &v1::VectorSpec::name) == 0) {
    v1::VectorSpec unnamed = dense_;
    unnamed.set_dimension(dimension);
    DeclareUnnamed(unnamed, wanted);
  }
  SVGDB_TRY(CreateOrCompare(wanted));
  if (pin_) return absl::OkStatus();
  SVGDB_TRY_ASSIGN(CollectionPin pin,
                   CollectionPin::Create(client_, name(), /*allow_stale=*/false));
  wanted_.set_name(pin_.emplace(std::move(pin)).name());
  return absl::OkStatus();
}

absl::Status ImportTarget::CreateOrCompare(const v1::CreateCollectionRequest& wanted) {
  if (may_create_ && (wanted.dimension() > 0 || !wanted.vectors().empty())) {
    absl::Status created = client_.CreateCollection(wanted).status();
    has_created_ |= created.ok();
    if (!absl::IsAlreadyExists(created)) return created;
  }
  v1::DescribeCollectionRequest request;
  request.set_name(wanted.name());
  SVGDB_TRY_ASSIGN(const auto response, client_.DescribeCollection(request));
  return Compare(wanted, response.collection());
}

absl::Status ImportTarget::AddVectorsOf(const v1::UpsertRequest& batch) {
  if (!has_created_) return absl::OkStatus();
  v1::UpdateCollectionRequest request;
  request.set_name(name());
  *request.mutable_add_vectors() = DeclareVectorsOf(batch);
  if (request.add_vectors().empty()) return absl::OkStatus();
  return client_.UpdateCollection(request).status();
}

google::protobuf::RepeatedPtrField<v1::VectorSpec> ImportTarget::DeclareVectorsOf(
    const v1::UpsertRequest& batch) {
  google::protobuf::RepeatedPtrField<v1::VectorSpec> added;
  for (const v1::Point& point : batch.points()) {
    for (const auto& [name, value] : point.vectors()) {
      if (value.kind_case() == v1::VectorValue::KIND_NOT_SET ||
          std::ranges::count(wanted_.vectors(), name, &v1::VectorSpec::name) > 0)
        continue;
      v1::VectorSpec& spec = *added.Add();
      if (value.has_dense()) {
        spec = dense_;
        spec.set_dimension(client::UnpackVector(value.dense()).size());
      } else {
        spec.set_kind(value.has_sparse() ? v1::VECTOR_KIND_SPARSE : v1::VECTOR_KIND_MULTI);
        spec.set_dimension(value.multi().dimension());
      }
      spec.set_name(name);
      *wanted_.add_vectors() = spec;
    }
  }
  return added;
}

}  // namespace svgdb::cli
