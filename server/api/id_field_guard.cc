#include "server/api/id_field_guard.h"

#include <algorithm>

#include "core/base/status_macros.h"
#include "server/api/messages/decode.h"

namespace svgdb {
namespace {

constexpr char kIdField[] = "id";

bool NamesIdField(const v1::Filter& filter) {
  if (filter.has_negation()) return NamesIdField(filter.negation());
  return filter.condition().field() == kIdField ||
         std::ranges::any_of(filter.all_of().filters(), NamesIdField) ||
         std::ranges::any_of(filter.any_of().filters(), NamesIdField);
}

// Replaces each test of the field by the constant that counts against a point. What the filter
// still selects then, it selects whatever those tests say.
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

}  // namespace

absl::Status CheckIdField(Backend& backend, const std::string& collection,
                          const v1::Selector& selector, const CallContext& context) {
  // The write itself reports a filter that is not valid.
  if (!NamesIdField(selector.filter()) || !DecodeFilter(selector.filter()).ok())
    return absl::OkStatus();
  const auto count = [&](const v1::Filter& filter) -> absl::StatusOr<uint64_t> {
    v1::CountRequest request;
    request.set_collection(collection);
    *request.mutable_filter() = filter;
    v1::CountResponse response;
    SVGDB_RETURN_IF_ERROR(backend.Handle(request, response, context));
    return response.count();
  };
  v1::Filter has_field;
  has_field.mutable_condition()->set_field(kIdField);
  has_field.mutable_condition()->set_exists(true);
  SVGDB_ASSIGN_OR_RETURN(const uint64_t with_field, count(has_field));
  if (with_field > 0) return absl::OkStatus();

  v1::Filter discounted = selector.filter();
  DiscountIdField(discounted, /*is_negated=*/false);
  SVGDB_ASSIGN_OR_RETURN(const uint64_t selected, count(selector.filter()));
  SVGDB_ASSIGN_OR_RETURN(const uint64_t selected_anyway, count(discounted));
  if (selected <= selected_anyway) return absl::OkStatus();
  return absl::InvalidArgumentError(
      "selector.filter selects points only because no point has a payload field \"id\", so "
      "nothing was changed; to test the points' own ids, write \"$id\" (Condition.id on the wire)");
}

}  // namespace svgdb
