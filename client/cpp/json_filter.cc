// Parses the JSON form of filters. Recursion is bounded by the depth that the JSON parser accepts.

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cpp/json.h"
#include "client/cpp/json_value.h"
#include "client/cpp/point.h"

namespace svgdb::client {
namespace {

using internal::Field;
using internal::KindName;
using internal::kMaxNesting;
using internal::SortedFields;

// A level of a filter takes up to two levels of JSON, and a condition up to four.
constexpr size_t kMaxJsonDepth = 2 * kMaxNesting + 2;
constexpr const char* kIdKey = "$id";
constexpr const char* kVectorKey = "$has_vector";
constexpr const char* kDateKey = "$date";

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

// A key that starts with "$$" is not an operator: it names the field with one "$" fewer.
bool IsOperator(const std::string& key) { return key.starts_with('$') && !key.starts_with("$$"); }

std::string FieldOf(const std::string& key) { return key.starts_with("$$") ? key.substr(1) : key; }

bool IsTime(const v1::Value& value) { return value.object_value().fields().contains(kDateKey); }

// Selects the comparison `name` in a Condition, a TimeTest or an IdTest, and returns its operand.
// Returns null if `name` is not a comparison.
template <typename Test>
auto* ComparedOperand(const std::string& name, Test& test) {
  if (name == "$eq") return test.mutable_eq();
  if (name == "$ne") return test.mutable_ne();
  if (name == "$lt") return test.mutable_lt();
  if (name == "$lte") return test.mutable_lte();
  if (name == "$gt") return test.mutable_gt();
  return name == "$gte" ? test.mutable_gte() : nullptr;
}

// Parses one operator applied to one key, such as $lt on "price".
class TestParser {
 public:
  TestParser(const std::string& key, const std::string& name) : key_(key), name_(name) {}

  absl::StatusOr<v1::Filter> Parse(const v1::Value& operand) const {
    const bool is_membership = name_ == "$in" || name_ == "$nin";
    if (is_membership && !operand.has_list_value()) return WrongOperand("a list", operand);
    if (name_ == "$prefix" && !operand.has_string_value()) return WrongOperand("a string", operand);
    if (key_ == kIdKey) return ParseIdTest(operand, is_membership);
    if (key_ == kVectorKey) return ParseVectorTest(operand, is_membership);
    if (is_membership) return ParseMembership(operand.list_value());

    v1::Filter filter = NewCondition();
    v1::Condition& condition = *filter.mutable_condition();
    v1::Value* compared = ComparedOperand(name_, condition);
    if (name_ == "$exists") {
      if (!operand.has_bool_value()) return WrongOperand("true or false", operand);
      condition.set_exists(operand.bool_value());
    } else if (name_ == "$prefix") {
      condition.set_prefix(operand.string_value());
    } else if (name_ == "$match") {
      if (!operand.has_string_value()) return WrongOperand("a string of words", operand);
      condition.set_match(operand.string_value());
    } else if (compared == nullptr) {
      return NotAnOperator();
    } else if (IsTime(operand)) {
      SVGDB_TRY_ASSIGN(std::string time, ParseTime(operand));
      *ComparedOperand(name_, *condition.mutable_time()) = std::move(time);
    } else if (name_ == "$eq" || name_ == "$ne") {
      if (!IsScalar(operand)) return WrongOperand("null, a boolean, a number or a string", operand);
      *compared = operand;
    } else {
      if (!IsOrdered(operand)) return WrongOperand("a number or a string", operand);
      *compared = operand;
    }
    return filter;
  }

 private:
  absl::Status WrongOperand(const char* wanted, const v1::Value& got) const {
    return Refuse(name_, " on ", Excerpt(key_), " takes ", wanted, ", not ", KindName(got));
  }

  absl::Status NotAnOperator() const {
    const std::string path = Excerpt(key_ + "." + FieldOf(name_));
    if (!IsOperator(name_))
      return Refuse(Excerpt(key_), " is compared with an object; to reach into it, write ", path);
    return Refuse(Excerpt(name_), " on ", Excerpt(key_),
                  " is not an operator; use $eq, $ne, $lt, $lte, $gt, $gte, $in, $nin, $exists, "
                  "$prefix, $match or $not, or write ",
                  path, " for a nested field");
  }

  v1::Filter NewCondition() const {
    v1::Filter filter;
    filter.mutable_condition()->set_field(FieldOf(key_));
    return filter;
  }

  // Selects $in or $nin in a Condition, a TimeTest or an IdTest, and returns its list.
  template <typename Test>
  auto* Choices(Test& test) const {
    return name_ == "$in" ? test.mutable_one_of() : test.mutable_none_of();
  }

  absl::StatusOr<std::string> ParseTime(const v1::Value& operand) const {
    const auto& fields = operand.object_value().fields();
    if (fields.size() == 1 && fields.at(kDateKey).has_string_value())
      return fields.at(kDateKey).string_value();
    return Refuse("$date on ", Excerpt(key_),
                  R"( must stand alone with a string, as in {"$lt": {"$date": "2025-03-01"}})");
  }

  absl::StatusOr<v1::Filter> ParseMembership(const v1::ValueList& list) const {
    v1::Filter by_value = NewCondition();
    v1::Filter by_time = NewCondition();
    v1::ValueList& values = *Choices(*by_value.mutable_condition());
    v1::TimeList& times = *Choices(*by_time.mutable_condition()->mutable_time());
    for (const v1::Value& element : list.values()) {
      if (IsTime(element)) {
        SVGDB_TRY_ASSIGN(*times.add_times(), ParseTime(element));
      } else if (IsScalar(element)) {
        *values.add_values() = element;
      } else {
        return WrongOperand("nulls, booleans, numbers, strings or times", element);
      }
    }
    if (times.times().empty()) return by_value;
    if (values.values().empty()) return by_time;
    v1::Filter both;
    v1::FilterList& parts = name_ == "$in" ? *both.mutable_any_of() : *both.mutable_all_of();
    *parts.add_filters() = std::move(by_value);
    *parts.add_filters() = std::move(by_time);
    return both;
  }

  absl::StatusOr<v1::PointId> ParseId(const v1::Value& value) const {
    if (value.has_string_value()) return TextId(value.string_value());
    if (value.has_int_value()) return NumberId(static_cast<uint64_t>(value.int_value()));
    if (value.has_double_value())
      return Refuse("a numeric id has no fraction or exponent, unlike ", ValueToJson(value));
    return WrongOperand("integers or strings", value);
  }

  absl::StatusOr<v1::Filter> ParseIdTest(const v1::Value& operand, bool is_membership) const {
    v1::Filter filter;
    v1::IdTest& test = *filter.mutable_condition()->mutable_id();
    if (is_membership) {
      v1::PointIdList& ids = *Choices(test);
      for (const v1::Value& element : operand.list_value().values()) {
        SVGDB_TRY_ASSIGN(*ids.add_ids(), ParseId(element));
      }
    } else if (name_ == "$prefix") {
      test.set_prefix(operand.string_value());
    } else if (v1::PointId* compared = ComparedOperand(name_, test)) {
      SVGDB_TRY_ASSIGN(*compared, ParseId(operand));
    } else {
      return Refuse(Excerpt(name_),
                    " is not an operator of $id; use $eq, $ne, $lt, $lte, $gt, $gte, $in, $nin, "
                    "$prefix or $not");
    }
    return filter;
  }

  absl::StatusOr<v1::Filter> HasVector(const v1::Value& name) const {
    if (!name.has_string_value()) return WrongOperand("the names of vectors", name);
    v1::Filter filter;
    filter.mutable_condition()->set_has_vector(name.string_value());
    return filter;
  }

  absl::StatusOr<v1::Filter> ParseVectorTest(const v1::Value& operand, bool is_membership) const {
    v1::Filter filter;
    if (is_membership) {
      v1::FilterList& choices = *filter.mutable_any_of();
      for (const v1::Value& element : operand.list_value().values()) {
        SVGDB_TRY_ASSIGN(*choices.add_filters(), HasVector(element));
      }
    } else if (name_ == "$eq" || name_ == "$ne") {
      SVGDB_TRY_ASSIGN(filter, HasVector(operand));
    } else {
      return Refuse(Excerpt(name_),
                    " is not an operator of $has_vector; use $eq, $ne, $in, $nin or $not");
    }
    return name_ == "$ne" || name_ == "$nin" ? Not(std::move(filter)) : filter;
  }

  const std::string& key_;
  const std::string& name_;
};

// Adds the tests of one field, or of the id: a plain value, or an object of operators.
absl::Status AddTests(const std::string& key, const v1::Value& tests, v1::FilterList& parts) {
  if (tests.has_list_value()) {
    return Refuse(Excerpt(key),
                  R"( is compared with a list; to match any of its values, write {"$in": [...]})");
  }
  if (IsScalar(tests) || IsTime(tests)) {
    const std::string equals = "$eq";
    SVGDB_TRY_ASSIGN(*parts.add_filters(), TestParser(key, equals).Parse(tests));
    return absl::OkStatus();
  }
  if (tests.object_value().fields().empty()) {
    return Refuse(Excerpt(key), R"( has no test; give a value, or one such as {"$lt": 10})");
  }
  for (const Field* test : SortedFields(tests.object_value())) {
    if (test->first == "$not") {
      v1::FilterList negated;
      SVGDB_TRY(AddTests(key, test->second, negated));
      *parts.add_filters() = Not(AllOf(std::move(negated)));
    } else {
      SVGDB_TRY_ASSIGN(*parts.add_filters(), TestParser(key, test->first).Parse(test->second));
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
    return Refuse(Excerpt(name),
                  " stands where a field, $id, $has_vector, $and, $or or $not is expected; for a "
                  "payload field of that name, write ",
                  Excerpt("$" + name));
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
    if (IsOperator(entry->first) && entry->first != kIdKey && entry->first != kVectorKey) {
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
                   internal::ParseJsonObject(json, "the filter", kMaxJsonDepth, kIdKey));
  SVGDB_TRY_ASSIGN(v1::Filter filter, ParseFilter(object));
  // The client checks the depth, because the server cannot even decode a much deeper filter.
  if (Depth(filter) > kMaxNesting) {
    return absl::InvalidArgumentError(
        absl::StrCat("the filter nests more than ", kMaxNesting, " deep"));
  }
  return filter;
}

}  // namespace svgdb::client
