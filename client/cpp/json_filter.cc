// The JSON form of filters. Recursion here is bounded by the depth that the parser accepts.

#include <algorithm>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cpp/json.h"
#include "client/cpp/json_value.h"

namespace svgdb::client {
namespace {

using internal::Field;
using internal::KindName;
using internal::kMaxNesting;
using internal::SortedFields;

// A level of a filter takes up to two levels of JSON, and a condition up to three.
constexpr size_t kMaxJsonDepth = 2 * kMaxNesting + 1;

template <typename... Parts>
absl::Status Refuse(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat("in the filter, ", parts...));
}

bool IsScalar(const v1::Value& value) {
  return !value.has_list_value() && !value.has_object_value();
}

bool IsOrdered(const v1::Value& value) {
  return value.has_int_value() || value.has_double_value() || value.has_string_value();
}

// Returns the filter that holds where all `parts` do, in its shallowest form.
v1::Filter AllOf(v1::FilterList parts) {
  if (parts.filters_size() == 1) return std::move(*parts.mutable_filters(0));
  v1::Filter filter;
  if (parts.filters_size() > 1) *filter.mutable_all_of() = std::move(parts);
  return filter;
}

v1::Filter Not(v1::Filter inner) {
  v1::Filter filter;
  *filter.mutable_negation() = std::move(inner);
  return filter;
}

// Returns the operand of the test that `name` stands for, or null if it is no test of order.
v1::Value* OrderOperand(const std::string& name, v1::Condition& condition) {
  if (name == "$lt") return condition.mutable_lt();
  if (name == "$lte") return condition.mutable_lte();
  if (name == "$gt") return condition.mutable_gt();
  if (name == "$gte") return condition.mutable_gte();
  return nullptr;
}

absl::StatusOr<v1::Filter> ParseCondition(const std::string& field, const std::string& name,
                                          const v1::Value& operand) {
  const auto wrong_operand = [&](const char* wanted, const v1::Value& got) {
    return Refuse(name, " on ", Excerpt(field), " takes ", wanted, ", not ", KindName(got));
  };
  v1::Filter filter;
  v1::Condition& condition = *filter.mutable_condition();
  condition.set_field(field);
  if (name == "$eq" || name == "$ne") {
    if (!IsScalar(operand)) return wrong_operand("null, a boolean, a number or a string", operand);
    *(name == "$eq" ? condition.mutable_eq() : condition.mutable_ne()) = operand;
  } else if (v1::Value* bound = OrderOperand(name, condition)) {
    if (!IsOrdered(operand)) return wrong_operand("a number or a string", operand);
    *bound = operand;
  } else if (name == "$in" || name == "$nin") {
    if (!operand.has_list_value()) return wrong_operand("a list", operand);
    for (const v1::Value& element : operand.list_value().values()) {
      if (!IsScalar(element)) return wrong_operand("nulls, booleans, numbers or strings", element);
    }
    *(name == "$in" ? condition.mutable_one_of() : condition.mutable_none_of()) =
        operand.list_value();
  } else if (name == "$exists") {
    if (!operand.has_bool_value()) return wrong_operand("true or false", operand);
    condition.set_exists(operand.bool_value());
  } else if (name.starts_with('$')) {
    return Refuse(Excerpt(name), " on ", Excerpt(field),
                  " is not an operator; use $eq, $ne, $lt, $lte, $gt, $gte, $in, $nin, $exists or "
                  "$not");
  } else {
    return Refuse(Excerpt(field), " is compared with an object; to reach into it, write ",
                  Excerpt(field + "." + name));
  }
  return filter;
}

// Adds the tests of one field: a plain value, or an object of operators.
absl::Status AddTests(const std::string& field, const v1::Value& tests, v1::FilterList& parts) {
  if (tests.has_list_value()) {
    return Refuse(Excerpt(field),
                  R"( is compared with a list; to match any of its values, write {"$in": [...]})");
  }
  if (IsScalar(tests)) {
    SVGDB_TRY_ASSIGN(*parts.add_filters(), ParseCondition(field, "$eq", tests));
    return absl::OkStatus();
  }
  if (tests.object_value().fields().empty()) {
    return Refuse(Excerpt(field), R"( has no test; give a value, or one such as {"$lt": 10})");
  }
  for (const Field* test : SortedFields(tests.object_value())) {
    if (test->first == "$not") {
      v1::FilterList negated;
      SVGDB_TRY(AddTests(field, test->second, negated));
      *parts.add_filters() = Not(AllOf(std::move(negated)));
    } else {
      SVGDB_TRY_ASSIGN(*parts.add_filters(), ParseCondition(field, test->first, test->second));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::Filter> ParseFilter(const v1::Payload& object);

absl::StatusOr<v1::Filter> ParseLogic(const std::string& name, const v1::Value& operand) {
  if (name == "$not") {
    if (!operand.has_object_value()) return Refuse("$not takes a filter, not ", KindName(operand));
    SVGDB_TRY_ASSIGN(v1::Filter inner, ParseFilter(operand.object_value()));
    return Not(std::move(inner));
  }
  if (name != "$and" && name != "$or") {
    return Refuse(Excerpt(name), " stands where a field, $and, $or or $not is expected");
  }
  if (!operand.has_list_value()) {
    return Refuse(name, " takes a list of filters, not ", KindName(operand));
  }
  v1::Filter filter;
  v1::FilterList& list = name == "$and" ? *filter.mutable_all_of() : *filter.mutable_any_of();
  for (const v1::Value& element : operand.list_value().values()) {
    if (!element.has_object_value()) {
      return Refuse(name, "[", list.filters_size(), "] is ", KindName(element), ", not a filter");
    }
    SVGDB_TRY_ASSIGN(*list.add_filters(), ParseFilter(element.object_value()));
  }
  return filter;
}

absl::StatusOr<v1::Filter> ParseFilter(const v1::Payload& object) {
  v1::FilterList parts;
  for (const Field* entry : SortedFields(object)) {
    if (entry->first.starts_with('$')) {
      SVGDB_TRY_ASSIGN(*parts.add_filters(), ParseLogic(entry->first, entry->second));
    } else {
      SVGDB_TRY(AddTests(entry->first, entry->second, parts));
    }
  }
  return AllOf(std::move(parts));
}

size_t Depth(const v1::Filter& filter) {
  size_t below = filter.has_negation() ? Depth(filter.negation()) : 0;
  const v1::FilterList& list = filter.has_all_of() ? filter.all_of() : filter.any_of();
  for (const v1::Filter& part : list.filters()) below = std::max(below, Depth(part));
  return below + 1;
}

}  // namespace

absl::StatusOr<v1::Filter> FilterFromJson(std::string_view json) {
  SVGDB_TRY_ASSIGN(const v1::Payload object,
                   internal::ParseJsonObject(json, "the filter", kMaxJsonDepth));
  SVGDB_TRY_ASSIGN(v1::Filter filter, ParseFilter(object));
  // Much deeper, and the server could not decode the request to say what is wrong with it.
  if (Depth(filter) > kMaxNesting) {
    return absl::InvalidArgumentError(
        absl::StrCat("the filter nests more than ", kMaxNesting, " deep"));
  }
  return filter;
}

}  // namespace svgdb::client
