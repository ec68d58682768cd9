#include "server/api/id_field_guard.h"

#include <algorithm>

#include "core/base/status_macros.h"
#include "server/api/messages/decode.h"
#include "server/api/validate.h"

namespace svgdb::api {
namespace {

constexpr char kIdField[] = "id";

bool NamesIdField(const v1::Filter& filter) {
  if (filter.has_negation()) return NamesIdField(filter.negation());
  return filter.condition().field() == kIdField ||
         std::ranges::any_of(filter.all_of().filters(), NamesIdField) ||
         std::ranges::any_of(filter.any_of().filters(), NamesIdField);
}

// Replaces each test of the field by a constant, chosen so that the filter selects as few points as
// possible. The points that are still selected do not owe it to those tests.
void DiscountIdField(v1::Filter& filter, bool is_negated) {
  if (filter.has_negation()) {
    DiscountIdField(*filter.mutable_negation(), !is_negated);
  } else if (filter.has_all_of() || filter.has_any_of()) {
    v1::FilterList& list =
        filter.has_all_of() ? *filter.mutable_all_of() : *filter.mutable_any_of();
    for (v1::Filter& part : *list.mutable_filters()) DiscountIdField(part, is_negated);
  } else if (filter.condition().field() == kIdField) {
    filter.Clear();  // An empty filter matches every point, and an empty any_of matches none.
    if (!is_negated) filter.mutable_any_of();
  }
}

const v1::Filter& FilterMessageOf(const WriteRequest& write) {
  if (const auto* replace = std::get_if<const v1::ReplaceRequest*>(&write.message))
    return (*replace)->filter();
  if (const auto* remove = std::get_if<const v1::DeleteRequest*>(&write.message))
    return (*remove)->selector().filter();
  return std::get<const v1::UpdatePayloadRequest*>(write.message)->selector().filter();
}

}  // namespace

absl::Status CheckIdField(const WriteRequest& write,
                          absl::FunctionRef<absl::StatusOr<uint64_t>(const CountRequest&)> count) {
  const Filter* selecting = SelectingFilterOf(write.mutation);
  if (selecting == nullptr) return absl::OkStatus();
  const v1::Filter& selector = FilterMessageOf(write);
  if (!NamesIdField(selector)) return absl::OkStatus();
  const auto count_matches = [&](const v1::Filter& message) -> absl::StatusOr<uint64_t> {
    SVGDB_ASSIGN_OR_RETURN(Filter filter, DecodeFilter(message));
    return count({write.collection, std::move(filter), &message});
  };
  v1::Filter has_field;
  has_field.mutable_condition()->set_field(kIdField);
  has_field.mutable_condition()->set_exists(true);
  SVGDB_ASSIGN_OR_RETURN(const uint64_t with_field, count_matches(has_field));
  if (with_field > 0) return absl::OkStatus();

  v1::Filter discounted = selector;
  DiscountIdField(discounted, /*is_negated=*/false);
  SVGDB_ASSIGN_OR_RETURN(const uint64_t selected, count({write.collection, *selecting, &selector}));
  SVGDB_ASSIGN_OR_RETURN(const uint64_t selected_anyway, count_matches(discounted));
  if (selected <= selected_anyway) return absl::OkStatus();
  return absl::InvalidArgumentError(
      std::string(NameOfSelectingFilter(write.mutation)) +
      " selects points only because no point has a payload field \"id\", so "
      "nothing was changed; to test the points' own ids, write \"$id\" (Condition.id on the wire)");
}

}  // namespace svgdb::api
