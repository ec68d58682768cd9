#include "core/payload/payload.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/base/utf8.h"

namespace svgdb {
namespace {

using Visitor = absl::FunctionRef<void(const std::string&, const Json&)>;

// `prefix` is empty, or a path and a dot.
void VisitObject(const Json& object, const std::string& prefix, Visitor visit);

void VisitValue(const Json& value, const std::string& path, Visitor visit) {
  visit(path, value);
  if (value.is_object()) VisitObject(value, path + '.', visit);
  if (!value.is_array()) return;
  for (const Json& element : value) VisitValue(element, path, visit);
}

void VisitObject(const Json& object, const std::string& prefix, Visitor visit) {
  for (const auto& [key, value] : object.get_ref<const Json::object_t&>()) {
    if (prefix.size() + key.size() <= kMaxFieldBytes) VisitValue(value, prefix + key, visit);
  }
}

bool AnyStartsWith(std::span<const std::string> paths, const std::string& prefix) {
  const auto found = std::ranges::lower_bound(paths, prefix);
  return found != paths.end() && found->starts_with(prefix);
}

// Returns the parts of `value` named by those `paths` that start with `prefix`, or null if there
// are none.
Json KeepBelow(const Json& value, const std::string& prefix, std::span<const std::string> paths) {
  Json kept;
  if (value.is_array()) {
    for (const Json& element : value) {
      if (Json part = KeepBelow(element, prefix, paths); !part.is_null()) {
        kept.push_back(std::move(part));
      }
    }
  } else if (value.is_object()) {
    for (const auto& [key, child] : value.get_ref<const Json::object_t&>()) {
      const std::string path = prefix + key;
      if (std::ranges::binary_search(paths, path)) {
        kept[key] = child;
      } else if (AnyStartsWith(paths, path + '.')) {
        if (Json part = KeepBelow(child, path + '.', paths); !part.is_null()) {
          kept[key] = std::move(part);
        }
      }
    }
  }
  return kept;
}

void RemoveBelow(Json& value, const std::string& prefix, std::span<const std::string> paths) {
  if (!value.is_structured() || !AnyStartsWith(paths, prefix)) return;
  for (auto it = value.begin(); it != value.end();) {
    if (value.is_array()) {
      RemoveBelow(*it++, prefix, paths);
    } else if (const std::string path = prefix + it.key();
               std::ranges::binary_search(paths, path)) {
      it = value.erase(it);
    } else {
      RemoveBelow(*it++, path + '.', paths);
    }
  }
}

// A SAX handler that checks a payload without building it. It stops the parser's recursion at the
// nesting limit.
class Checker {
 public:
  bool null() const { return depth_ > 0; }
  bool boolean(bool /*value*/) const { return depth_ > 0; }
  bool number_integer(int64_t /*value*/) const { return depth_ > 0; }
  bool number_unsigned(uint64_t value) const { return depth_ > 0 && value <= INT64_MAX; }
  bool number_float(double value, const std::string& /*text*/) const {
    return depth_ > 0 && std::isfinite(value);
  }
  bool string(const std::string& text) const { return depth_ > 0 && IsUtf8(text); }
  bool key(const std::string& text) const { return string(text); }
  bool start_object(size_t /*size*/) { return ++depth_ <= kMaxNesting; }
  bool start_array(size_t size) { return depth_ > 0 && start_object(size); }
  bool end_object() { return depth_-- > 0; }
  bool end_array() { return end_object(); }
  static bool binary(const Json::binary_t& /*bytes*/) { return false; }
  static bool parse_error(size_t /*at*/, const std::string& /*token*/,
                          const Json::exception& /*error*/) {
    return false;
  }

 private:
  size_t depth_ = 0;
};

}  // namespace

std::string EncodePayload(const Json& object) {
  std::string encoded;
  if (!object.empty()) Json::to_msgpack(object, encoded);
  return encoded;
}

bool IsValidPayload(std::string_view encoded) {
  Checker checker;
  return encoded.empty() || Json::sax_parse(encoded, &checker, Json::input_format_t::msgpack);
}

void ForEachField(const Json& object, Visitor visit) { VisitObject(object, "", visit); }

Json KeepFields(const Json& object, std::span<const std::string> paths) {
  Json kept = KeepBelow(object, "", paths);
  return kept.is_null() ? Json::object() : kept;
}

void RemoveFields(Json& object, std::span<const std::string> paths) {
  RemoveBelow(object, "", paths);
}

std::optional<std::string> SetField(Json& object, std::string_view path, const Json& value) {
  Json* parent = &object;
  size_t start = 0;
  for (size_t dot = path.find('.'); dot != std::string_view::npos; dot = path.find('.', start)) {
    parent = &(*parent)[std::string(path.substr(start, dot - start))];
    if (!parent->is_null() && !parent->is_object()) return std::string(path.substr(0, dot));
    start = dot + 1;
  }
  (*parent)[std::string(path.substr(start))] = value;
  return std::nullopt;
}

}  // namespace svgdb
