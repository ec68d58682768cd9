// The inputs and outputs of one query, which the stages of a search share.
#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "absl/status/status.h"
#include "core/base/cancelled.h"
#include "core/fields/dense_field.h"
#include "core/graph/beam_search.h"
#include "core/points/read_view.h"
#include "core/search/steering.h"

namespace svgdb {

inline constexpr size_t kMaxWindow = 65'536;

struct SearchOptions {
  size_t k = 10;
  // 0 chooses DefaultWindow(). A window below k is raised to k.
  size_t window = 0;
  bool exact = false;
  double max_distance = std::numeric_limits<double>::infinity();
  // See BeamOptions::avoid. The points at this node must be out of scope.
  NodeId avoid = kNoNode;
  // If this is set, the search starts on the graph whatever a scan would cost, and goes on as the
  // steering decides. `window` is then a guess, by which the upper layers are searched.
  Steering* steering = nullptr;
};

struct Hit {
  PointSlot slot;
  // The distance under the field's metric. It is rounded to float32, unless it is too small for
  // one.
  double distance;
};

// How a query was answered. A walk is a search of the graph.
enum class Plan : uint8_t { kScan, kWalk, kFilteredWalk, kWalkThenScan };

// What the effort of a search was based on. A later value has less to go on.
enum class Basis : uint8_t {
  kRequest,
  kFewMatches,
  kQueries,
  kStoredPoints,
  kNoEvidence,
  kDefaultWindow
};

struct Explanation {
  bool is_exact() const { return plan == Plan::kScan || plan == Plan::kWalkThenScan; }

  Plan plan = Plan::kScan;
  uint64_t matches = 0;
  size_t window = 0;
  QueryStats stats;
  // See CostModel.
  double cost = 0;
  Basis basis = Basis::kRequest;
  size_t samples = 0;
};

// Memory that a thread reuses from one query to the next.
struct SearchBuffers {
  std::vector<int8_t> query_code;
  // For a scan.
  std::vector<NodeId> nodes;
  std::vector<double> estimates;
  std::vector<uint32_t> order;
  // For re-ranking.
  std::vector<double> errors;
};

struct SearchContext {
  // Whether any point in scope has the node's vector.
  bool InScope(NodeId node) const {
    return field.nodes().AnyAt(node, [&](PointSlot slot) { return scope.slots.contains(slot); });
  }

  const DenseField& field;
  const Scope& scope;
  const SearchOptions& options;
  Cancelled cancelled;
  SearchBuffers& buffers;
  EncodedVector query;

  Explanation explanation{};
  // The parts of the explanation's distances that a scan computed on codes, and that were exact.
  uint64_t scanned = 0;
  uint64_t exact_distances = 0;
  // The first failure to read a vector from disk.
  absl::Status status{};
};

}  // namespace svgdb
