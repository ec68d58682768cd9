// Random payloads and filters, with a meaning written independently of the real one.
#pragma once

#include <algorithm>
#include <nlohmann/json.hpp>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "core/payload/filter.h"

namespace svgdb::testing {

template <typename T>
T Pick(std::mt19937& random, const std::vector<T>& choices) {
  return choices[random() % choices.size()];
}

// Draws from few enough values that they collide, including some that are hard to tell apart.
inline Json RandomScalar(std::mt19937& random) {
  const std::string stem(63, 's');
  static const std::vector<Json> scalars = {nullptr,
                                            true,
                                            false,
                                            0,
                                            -0.0,
                                            1,
                                            1.0,
                                            1.5,
                                            -3,
                                            9007199254740992.0,
                                            int64_t{9007199254740992},
                                            int64_t{9007199254740993},
                                            INT64_MAX,
                                            9223372036854775808.0,
                                            INT64_MIN,
                                            "",
                                            "1",
                                            "a",
                                            "ab",
                                            "é",
                                            stem,
                                            stem + "s",
                                            stem + "sa",
                                            stem + "sb",
                                            stem + "t"};
  return Pick(random, scalars);
}

inline Json RandomPayload(std::mt19937& random, int depth = 0) {
  Json payload = Json::object();
  for (size_t fields = random() % 4; fields > 0; --fields) {
    Json& value = payload[Pick<std::string>(random, {"a", "b", "c"})];
    const auto element = [&] {
      return depth < 2 && random() % 4 == 0 ? RandomPayload(random, depth + 1)
                                            : RandomScalar(random);
    };
    value = random() % 4 == 0 ? Json::array() : element();
    for (size_t size = value.is_array() ? random() % 4 : 0; size > 0; --size)
      value.push_back(element());
  }
  return payload;
}

class ModelFilter {
 public:
  explicit ModelFilter(std::mt19937& random, int depth = 0)
      : op_(depth < 2 && random() % 3 == 0
                ? Pick<std::string>(random, {"and", "or", "not"})
                : Pick<std::string>(random, {"in", "in", "exists", "^", "<", "<=", ">", ">="})) {
    if (op_ == "and" || op_ == "or" || op_ == "not") {
      for (size_t count = op_ == "not" ? 1 : 1 + random() % 3; count > 0; --count) {
        parts_.emplace_back(random, depth + 1);
      }
      return;
    }
    field_ = Pick<std::string>(random, {"a", "a", "b", "c", "a.b", "b.c.a", "d"});
    for (const size_t count = op_ == "in" ? random() % 4 : 1; operands_.size() < count;) {
      const Json operand = RandomScalar(random);
      if (op_ == "in" || (operand.is_number() && op_ != "^") || operand.is_string())
        operands_.push_back(operand);
    }
  }

  Filter Real() const {
    std::vector<Filter> parts;
    parts.reserve(parts_.size());
    for (const ModelFilter& part : parts_) parts.push_back(part.Real());
    if (op_ == "and") return Filter::AllOf(parts);
    if (op_ == "or") return Filter::AnyOf(parts);
    if (op_ == "not") return Filter::Not(parts[0]);
    if (op_ == "exists") return Filter::Exists(field_);
    std::vector<Term> terms;
    terms.reserve(operands_.size());
    for (const Json& operand : operands_) terms.push_back(TermOf(operand));
    if (op_ == "in") return Filter::OneOf(field_, terms);
    if (op_ == "^") return Filter::InRange(field_, TermsStartingWith(terms[0]));
    return Filter::InRange(field_,
                           (op_[0] == '<' ? TermsBelow : TermsAbove)(terms[0], op_.size() == 2));
  }

  bool Matches(const Json& payload) const {
    const auto matches = [&](const ModelFilter& part) { return part.Matches(payload); };
    if (op_ == "and") return std::ranges::all_of(parts_, matches);
    if (op_ == "or") return std::ranges::any_of(parts_, matches);
    if (op_ == "not") return !matches(parts_[0]);
    return Holds(payload, 0);
  }

 private:
  // Keys are single letters, so the next one is at `position`.
  bool Holds(const Json& value, size_t position) const {
    const bool arrived = position > field_.size();
    if (arrived && op_ == "exists") return true;
    if (value.is_array()) {
      return std::any_of(value.begin(), value.end(),
                         [&](const Json& element) { return Holds(element, position); });
    }
    if (!arrived) {
      const std::string key = field_.substr(position, 1);
      return value.is_object() && value.contains(key) && Holds(value[key], position + 2);
    }
    return std::ranges::any_of(operands_, [&](const Json& operand) {
      if (op_ == "^")
        return value.is_string() &&
               value.get<std::string>().starts_with(operand.get<std::string>());
      const std::optional<int> order = Compare(value, operand);
      if (!order.has_value()) return false;
      if (*order == 0) return op_.size() == 2;
      return op_[0] == (*order < 0 ? '<' : '>');
    });
  }

  static std::optional<int> Compare(const Json& a, const Json& b) {
    const auto sign = [](const auto& x, const auto& y) { return int{x > y} - int{x < y}; };
    if (a.is_number() && b.is_number()) return sign(a.get<long double>(), b.get<long double>());
    if (a.is_string() && b.is_string()) return sign(a.get<std::string>(), b.get<std::string>());
    return a.type() == b.type() && a == b ? std::optional(0) : std::nullopt;
  }

  std::string op_;
  std::string field_;
  std::vector<Json> operands_;
  std::vector<ModelFilter> parts_;
};

}  // namespace svgdb::testing
