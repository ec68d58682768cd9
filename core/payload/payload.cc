#include "core/payload/payload.h"

#include <algorithm>
#include <nlohmann/json.hpp>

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

// Returns what `value` has of the paths that start with `prefix`; null for nothing.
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

}  // namespace

std::string EncodePayload(const Json& object) {
  std::string encoded;
  if (!object.empty()) Json::to_msgpack(object, encoded);
  return encoded;
}

Json DecodePayload(std::string_view encoded) {
  return encoded.empty() ? Json::object() : Json::from_msgpack(encoded);
}

bool IsValidPayload(std::string_view encoded) {
  return encoded.empty() ||
         Json::from_msgpack(encoded, /*strict=*/true, /*allow_exceptions=*/false).is_object();
}

void ForEachField(const Json& object, Visitor visit) { VisitObject(object, "", visit); }

Json KeepFields(const Json& object, std::span<const std::string> paths) {
  Json kept = KeepBelow(object, "", paths);
  return kept.is_null() ? Json::object() : kept;
}

void RemoveFields(Json& object, std::span<const std::string> paths) {
  RemoveBelow(object, "", paths);
}

}  // namespace svgdb
