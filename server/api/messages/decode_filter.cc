// Implements DecodeFilter() of decode_values.h.
#include <nlohmann/json.hpp>
#include <type_traits>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/text/text_query.h"
#include "server/api/messages/decode_values.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

constexpr size_t kMaxFilterParts = 1024;
constexpr size_t kMaxFilterValues = 65'536;

// Condition, TimeTest and IdTest have the same eight comparisons, each with its own kind of
// operand. These overloads cover the differences.

const auto& OperandsOf(const v1::ValueList& list) { return list.values(); }
const auto& OperandsOf(const v1::TimeList& list) { return list.times(); }
const auto& OperandsOf(const v1::PointIdList& list) { return list.ids(); }

absl::StatusOr<Term> TermOfOperand(const v1::Value& value) {
  SVGDB_ASSIGN_OR_RETURN(const Json scalar, DecodeScalar(value));
  return TermOf(scalar);
}

absl::StatusOr<Term> TermOfOperand(const std::string& time) {
  if (std::optional<Term> term = TimeTermOf(time)) return *std::move(term);
  return absl::InvalidArgumentError(absl::StrFormat(
      " is %s but must be a date or a time as in ISO 8601, such as \"2025-03-01\" or "
      "\"2025-03-01T12:00:00+09:00\"",
      Quote(time)));
}

absl::StatusOr<Term> TermOfOperand(const v1::PointId& operand) {
  SVGDB_ASSIGN_OR_RETURN(const PointId id, DecodeId(operand));
  SVGDB_RETURN_IF_ERROR(CheckId(id));
  return EncodeId(id);
}

template <typename Operand>
bool HasOrder(const Operand& operand) {
  if constexpr (std::is_same_v<Operand, v1::Value>) {
    return operand.has_int_value() || operand.has_double_value() || operand.has_string_value();
  } else {
    return true;
  }
}

// Holds a filter to its limits while reading it.
class FilterDecoder {
 public:
  absl::StatusOr<Filter> Decode(const v1::Filter& filter, size_t depth = 0) {
    if (depth == kMaxNesting) return NestedTooDeep();
    if (++parts_ > kMaxFilterParts) return TooMany(kMaxFilterParts, "parts");
    switch (filter.kind_case()) {
      case v1::Filter::kCondition:
        return At(".condition", DecodeCondition(filter.condition()));
      case v1::Filter::kAllOf:
        return DecodeList(".all_of", filter.all_of(), depth, Filter::AllOf);
      case v1::Filter::kAnyOf:
        return DecodeList(".any_of", filter.any_of(), depth, Filter::AnyOf);
      case v1::Filter::kNegation:
        return Negate(At(".negation", Decode(filter.negation(), depth + 1)));
      default:
        return Filter();
    }
  }

 private:
  // The field, or the id, that a comparison tests.
  struct Target {
    const std::string& field;
    Filter::Subject subject;
  };

  static absl::Status TooMany(size_t limit, const char* what) {
    return absl::InvalidArgumentError(
        absl::StrFormat(" takes the filter past its limit of %d %s", limit, what));
  }

  static absl::StatusOr<Filter> Negate(absl::StatusOr<Filter> filter) {
    if (!filter.ok()) return filter;
    return Filter::Not(*std::move(filter));
  }

  static Filter StartsWith(const Target& target, const Term& start) {
    return Filter::InRange(target.field, TermsStartingWith(start), target.subject);
  }

  absl::StatusOr<Filter> DecodeList(const char* name, const v1::FilterList& list, size_t depth,
                                    Filter (*combine)(std::vector<Filter>)) {
    std::vector<Filter> parts;
    for (const v1::Filter& part : list.filters()) {
      SVGDB_ASSIGN_OR_RETURN(Filter decoded, At(name, parts.size(), Decode(part, depth + 1)));
      parts.push_back(std::move(decoded));
    }
    return combine(std::move(parts));
  }

  absl::StatusOr<Filter> DecodeCondition(const v1::Condition& condition) {
    const std::string& field = condition.field();
    if (condition.has_id()) {
      if (field.empty() && condition.id().has_prefix())
        return StartsWith({field, Filter::Subject::kId}, EncodeId(condition.id().prefix()));
      if (field.empty())
        return At(".id", DecodeTest({field, Filter::Subject::kId}, condition.id()));
      return absl::InvalidArgumentError(absl::StrFormat(
          ".field is %s but must be empty in a test of the point's id", Quote(field)));
    }
    if (condition.has_has_vector()) {
      if (field.empty()) return Filter::HasVector(condition.has_vector());
      return absl::InvalidArgumentError(
          absl::StrFormat(".field is %s but must be empty in a test of has_vector", Quote(field)));
    }
    SVGDB_RETURN_IF_ERROR(At(".field", CheckFieldPath(field)));
    if (condition.has_time())
      return At(".time", DecodeTest({field, Filter::Subject::kTime}, condition.time()));
    if (condition.has_match()) {
      text_bytes_ += condition.match().size();
      if (text_bytes_ > kMaxQueryTextBytes)
        return At(".match", TooMany(kMaxQueryTextBytes, "bytes of words"));
      return Filter::Match(field, condition.match());
    }
    if (condition.has_prefix())
      return StartsWith({field, Filter::Subject::kValue}, TermOf(Json(condition.prefix())));
    if (condition.has_exists())
      return condition.exists() ? Filter::Exists(field) : Filter::Not(Filter::Exists(field));
    return DecodeTest({field, Filter::Subject::kValue}, condition);
  }

  template <typename Test>
  absl::StatusOr<Filter> DecodeTest(const Target& target, const Test& test) {
    switch (test.test_case()) {
      case Test::kEq:
        return At(".eq", Equals(target, test.eq()));
      case Test::kNe:
        return Negate(At(".ne", Equals(target, test.ne())));
      case Test::kLt:
        return At(".lt", Compares(target, test.lt(), TermsBelow, /*inclusive=*/false));
      case Test::kLte:
        return At(".lte", Compares(target, test.lte(), TermsBelow, /*inclusive=*/true));
      case Test::kGt:
        return At(".gt", Compares(target, test.gt(), TermsAbove, /*inclusive=*/false));
      case Test::kGte:
        return At(".gte", Compares(target, test.gte(), TermsAbove, /*inclusive=*/true));
      case Test::kOneOf:
        return OneOf(".one_of", target, OperandsOf(test.one_of()));
      case Test::kNoneOf:
        return Negate(OneOf(".none_of", target, OperandsOf(test.none_of())));
      default:
        return absl::InvalidArgumentError(
            absl::StrFormat(" has no test; set one of eq, ne, lt, lte, gt, gte, one_of%s",
                            target.subject == Filter::Subject::kValue
                                ? ", none_of, exists, prefix, match, time, has_vector and id"
                                : " and none_of"));
    }
  }

  absl::StatusOr<Term> DecodeOperand(const auto& operand) {
    if (++values_ > kMaxFilterValues) return TooMany(kMaxFilterValues, "values");
    return TermOfOperand(operand);
  }

  absl::StatusOr<Filter> Equals(const Target& target, const auto& operand) {
    SVGDB_ASSIGN_OR_RETURN(Term term, DecodeOperand(operand));
    return Filter::OneOf(target.field, {std::move(term)}, target.subject);
  }

  absl::StatusOr<Filter> OneOf(const char* name, const Target& target, const auto& operands) {
    std::vector<Term> terms;
    for (const auto& operand : operands) {
      SVGDB_ASSIGN_OR_RETURN(Term term, At(name, terms.size(), DecodeOperand(operand)));
      terms.push_back(std::move(term));
    }
    return Filter::OneOf(target.field, std::move(terms), target.subject);
  }

  absl::StatusOr<Filter> Compares(const Target& target, const auto& operand,
                                  TermRange (*side)(const Term&, bool), bool inclusive) {
    if (!HasOrder(operand))
      return absl::InvalidArgumentError(" has no order: it must be a number or a string");
    SVGDB_ASSIGN_OR_RETURN(const Term term, DecodeOperand(operand));
    return Filter::InRange(target.field, side(term, inclusive), target.subject);
  }

  size_t parts_ = 0;
  size_t values_ = 0;
  size_t text_bytes_ = 0;
};

}  // namespace

absl::StatusOr<Filter> DecodeFilter(const v1::Filter& filter, const char* name) {
  return At(name, FilterDecoder().Decode(filter));
}

}  // namespace svgdb
