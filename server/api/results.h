// What the handlers return. These values own their data, so they can come from a local shard or a
// remote one, be merged, and be encoded by any transport.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "server/engine/reader.h"

namespace svgdb::api {

struct Point {
  PointId id;
  // The unnamed vector. It is empty unless the point has it and the projection asks for it.
  std::vector<float> vector{};
  // An object, or null if the point has no payload or the projection asks for none.
  Json payload{};
  // The named vectors, which borrow nothing.
  std::vector<std::pair<std::string, VectorValue>> vectors{};
};

struct ScrollPage {
  std::vector<Point> points{};
  // Empty on the last page.
  std::string next_cursor{};
};

struct Hit {
  Point point;
  float distance = 0;
};

struct Group {
  Json key;
  // Nearest first, and never empty.
  std::vector<Hit> hits;
};

// The answer to one query. It has groups if the search was grouped, and hits otherwise.
struct SearchResult {
  std::vector<Hit> hits;
  std::vector<Group> groups;
  std::optional<Explanation> explanation;
  // Whether the hits' distances are negated scores.
  bool is_scored = false;
};

// Takes the result of the query at `position` as soon as it is ready, so that the threads which
// answer a batch can also encode it. Several threads may call it at once, for different positions.
// If a read starts again on another replica, a position comes again and replaces the earlier one.
using ResultSink = std::function<void(size_t position, SearchResult result)>;

// The figures of one shard, or of a whole collection.
struct CollectionStats {
  // A replica may not have heard of a field yet, which then counts as not ready.
  TextFieldStats Of(const TextFieldSpec& spec) const {
    const auto found = std::ranges::find(text_fields, spec, &TextFieldStats::spec);
    return found == text_fields.end() ? TextFieldStats{spec} : *found;
  }
  // Nor may it have a vector yet. It was asked by the same schema, so the name tells which.
  VectorStats Of(const FieldSpec& spec) const {
    const auto found = std::ranges::find_if(
        vectors, [&](const VectorStats& each) { return each.spec.name == spec.name; });
    VectorStats stats = found == vectors.end() ? VectorStats{} : *found;
    stats.spec = spec;
    return stats;
  }

  uint64_t points = 0;
  uint64_t memory_bytes = 0;
  std::vector<VectorStats> vectors{};
  std::vector<TextFieldStats> text_fields{};
  // Whether some shard is not in memory, and so has given only its number of points.
  bool is_unloaded = false;
};

// `stats` has the vectors and the text fields of `spec`.
struct CollectionInfo {
  CollectionSpec spec;
  std::vector<std::string> aliases;
  uint32_t shards = 1;
  uint32_t replicas = 1;
  CollectionStats stats{};
};

struct CollectionPage {
  std::vector<CollectionInfo> collections;
  // Empty on the last page.
  std::string next_after;
};

struct ServerInfo {
  std::string version;
  std::string kernel;
  uint32_t format_version = 0;
};

}  // namespace svgdb::api
