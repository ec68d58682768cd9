#include "core/points/schema.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/base/names.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

// Returns null if the settings go together.
const char* ConflictIn(const FieldSpec& field) {
  const VectorSpace& space = field.space;
  if (field.kind == VectorKind::kDense) {
    const bool halves_bits = space.metric == Metric::kHamming && space.dtype != Dtype::kFloat32;
    return halves_bits ? ".dtype is float16, but the hamming metric stores bits" : nullptr;
  }
  if (field.name.empty()) return ".name is empty, but only a dense vector may be unnamed";
  if (field.kind == VectorKind::kMulti) {
    const bool is_similarity = space.metric == Metric::kDot || space.metric == Metric::kCosine;
    return is_similarity ? nullptr : ".metric of a multi-vector must be dot or cosine";
  }
  if (space.on_disk) return ".vectors_on_disk is set, but a sparse vector has no such choice";
  if (space.dimension != 0) return ".dimension is set, but a sparse vector has none";
  if (space.dtype != Dtype::kFloat32) return ".dtype of a sparse vector must be float32";
  return space.metric == Metric::kDot ? nullptr : ".metric of a sparse vector must be dot";
}

}  // namespace

absl::Status CheckField(const FieldSpec& field) {
  if (!field.name.empty()) SVGDB_RETURN_IF_ERROR(CheckName(".name", field.name));
  if (const char* conflict = ConflictIn(field)) return absl::InvalidArgumentError(conflict);
  const size_t dimension = field.space.dimension;
  if (field.kind == VectorKind::kSparse || (dimension >= 1 && dimension <= kMaxDimension))
    return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat(".dimension is %d but must be from 1 to %d", dimension, kMaxDimension));
}

absl::StatusOr<Schema> Schema::With(std::span<const FieldSpec> added,
                                    std::span<const std::string> dropped) const {
  Schema next = *this;
  for (const std::string& name : dropped) {
    if (Named(name) == nullptr) {
      return absl::NotFoundError(
          absl::StrFormat("there is no vector %s to drop; %s", Quote(name), Describe()));
    }
    std::erase_if(next.fields, [&](const FieldSpec& field) { return field.name == name; });
  }
  for (const FieldSpec& field : added) {
    const FieldSpec* present = next.Named(field.name);
    if (present == nullptr) {
      next.Add(field);
    } else if (present->kind != field.kind || present->space != field.space) {
      return absl::AlreadyExistsError(absl::StrFormat(
          "the vector %s exists with other settings; choose another name, or drop it first",
          Quote(field.name)));
    }
  }
  if (next.fields.size() <= kMaxFields && next.next_id >= next_id) return next;
  return absl::InvalidArgumentError(
      absl::StrFormat("the collection would have %d vectors but may have at most %d",
                      next.fields.size(), kMaxFields));
}

std::string Schema::Describe() const {
  std::string text = fields.empty() ? "the collection has no vectors" : "the collection has ";
  for (size_t i = 0; i < fields.size(); ++i) {
    if (i > 0) text += i + 1 < fields.size() ? ", " : " and ";
    text += fields[i].name.empty() ? "the unnamed vector" : Quote(fields[i].name);
  }
  return text;
}

}  // namespace svgdb
