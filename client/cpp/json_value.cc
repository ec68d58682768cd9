#include "client/cpp/json_value.h"

#include <algorithm>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"

namespace svgdb::client::internal {
namespace {

using Json = nlohmann::json;

// Builds a Value from the parser's events. A handler stops the parser by returning false.
class ValueBuilder final : public Json::json_sax_t {
 public:
  ValueBuilder(size_t max_depth, const char* id_key) : max_depth_(max_depth), id_key_(id_key) {}

  v1::Value& root() { return root_; }
  const std::string& error() const { return error_; }

  bool null() override {
    NextValue().set_null_value(v1::NULL_VALUE_UNSPECIFIED);
    return true;
  }

  bool boolean(bool value) override {
    NextValue().set_bool_value(value);
    return true;
  }

  bool number_integer(int64_t value) override {
    if (value < 0 && InId()) return RefuseInteger(absl::StrCat(value));
    NextValue().set_int_value(value);
    return true;
  }

  bool number_unsigned(uint64_t value) override {
    if (value > INT64_MAX && !InId()) return RefuseInteger(absl::StrCat(value));
    NextValue().set_int_value(static_cast<int64_t>(value));
    return true;
  }

  bool number_float(double value, const std::string& text) override {
    // The parser rounds an integer that it cannot hold to a double.
    if (text.find_first_not_of("-0123456789") == std::string::npos) return RefuseInteger(text);
    NextValue().set_double_value(value);
    return true;
  }

  bool string(std::string& value) override {
    NextValue().set_string_value(std::move(value));
    return true;
  }

  bool binary(Json::binary_t& /*value*/) override { return Refuse("is not JSON text"); }

  bool start_object(size_t /*size*/) override {
    v1::Value& value = NextValue();
    value.mutable_object_value();
    return Enter(value);
  }

  bool key(std::string& name) override {
    auto& fields = *open_.back()->mutable_object_value()->mutable_fields();
    if (fields.contains(name)) return Refuse(absl::StrCat("repeats the key ", Excerpt(name)));
    field_ = &fields[name];
    if (id_depth_ == open_.size()) id_depth_ = 0;
    if (!InId() && id_key_ != nullptr && name == id_key_) id_depth_ = open_.size();
    return true;
  }

  bool end_object() override { return Leave(); }

  bool start_array(size_t /*size*/) override {
    v1::Value& value = NextValue();
    value.mutable_list_value();
    return Enter(value);
  }

  bool end_array() override { return Leave(); }

  bool parse_error(size_t /*position*/, const std::string& /*token*/,
                   const Json::exception& exception) override {
    std::string_view cause = exception.what();
    cause.remove_prefix(cause.find("] ") + 2);  // Drops "[json.exception.parse_error.101] ".
    return Refuse("is not valid JSON: " + Printable(Shorten(cause, 200)));
  }

 private:
  bool InId() const { return id_depth_ != 0; }

  v1::Value& NextValue() {
    if (open_.empty()) return root_;
    if (open_.back()->has_list_value()) return *open_.back()->mutable_list_value()->add_values();
    return *field_;
  }

  bool Enter(v1::Value& container) {
    open_.push_back(&container);
    return open_.size() <= max_depth_ ||
           Refuse(absl::StrCat("nests more than ", kMaxNesting, " deep"));
  }

  bool Leave() {
    if (id_depth_ == open_.size()) id_depth_ = 0;
    open_.pop_back();
    return true;
  }

  bool Refuse(std::string error) {
    error_ = std::move(error);
    return false;
  }

  bool RefuseInteger(const std::string& text) {
    if (InId()) {
      return Refuse(absl::StrCat("holds the id ", Shorten(text, 40),
                                 ", but a numeric id is from 0 to ", UINT64_MAX));
    }
    return Refuse(absl::StrCat("holds the integer ", Shorten(text, 40),
                               ", which is outside the range of int64; write it as a string, or "
                               "add \".0\" to round it to a double"));
  }

  const size_t max_depth_;
  const char* const id_key_;
  size_t id_depth_ = 0;  // The depth of the object whose `id_key_` is being read, or else 0.
  v1::Value root_;
  std::vector<v1::Value*> open_;  // The objects and lists being filled, outermost first.
  v1::Value* field_ = nullptr;    // The value of the last key.
  std::string error_;
};

}  // namespace

absl::StatusOr<v1::Payload> ParseJsonObject(std::string_view json, const char* subject,
                                            size_t max_depth, const char* id_key) {
  // The parser would take a zero byte for the end of the text.
  if (json.find('\0') != std::string_view::npos) {
    return absl::InvalidArgumentError(
        absl::StrCat(subject, " is not valid JSON: it holds a zero byte"));
  }
  ValueBuilder builder(max_depth, id_key);
  if (!Json::sax_parse(json, &builder)) {
    return absl::InvalidArgumentError(absl::StrCat(subject, " ", builder.error()));
  }
  if (!builder.root().has_object_value()) {
    return absl::InvalidArgumentError(absl::StrCat(subject, " is ", KindName(builder.root()),
                                                   R"( but must be an object, such as {"a": 1})"));
  }
  return std::move(*builder.root().mutable_object_value());
}

const char* KindName(const v1::Value& value) {
  if (value.has_object_value()) return "an object";
  if (value.has_list_value()) return "a list";
  if (value.has_string_value()) return "a string";
  if (value.has_int_value() || value.has_double_value()) return "a number";
  return value.has_bool_value() ? "a boolean" : "null";
}

std::vector<const Field*> SortedFields(const v1::Payload& object) {
  std::vector<const Field*> fields;
  fields.reserve(object.fields().size());
  for (const Field& field : object.fields()) fields.push_back(&field);
  std::ranges::sort(fields, {}, &Field::first);
  return fields;
}

}  // namespace svgdb::client::internal
