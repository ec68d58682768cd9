// The inputs and outputs of one query, which the stages of a search share.
#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "absl/status/status.h"
#include "core/base/cancelled.h"
#include "core/fields/dense_field.h"
#include "core/graph/beam_options.h"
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
  // If this is above 0, a scan may be approximate, with this margin (see approximate_scan.h).
  double scan_margin = 0;
  bool skips_graph = false;
};

struct Hit {
  PointSlot slot;
  // The distance under the field's metric. It is rounded to float32, unless it is too small for
  // one.
  double distance;
};

// How a query was answered. A walk is a search of the graph.
enum class Plan : uint8_t {
  kScan,
  kWalk,
  kFilteredWalk,
  kWalkThenScan,
  kApproximateScan,
  kKeywords,
  kSparse,
  kHybrid
};
inline constexpr size_t kPlans = 8;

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
  // Set for an approximate scan.
  double scan_margin = 0;
  QueryStats stats;
  // See CostModel.
  double cost = 0;
  Basis basis = Basis::kRequest;
  size_t samples = 0;
  // The number of postings that a keyword search or a sparse one scored.
  uint64_t postings = 0;
  // The number of candidates that were scored again on another vector.
  uint64_t reranked = 0;
  // For a hybrid query: the explanation of each of its parts.
  std::vector<Explanation> parts{};
};

// Memory that a thread reuses from one query to the next.
struct SearchBuffers {
  std::vector<int8_t> query_code;
  // The query, for the code that is being searched.
  PreparedQuery prepared;
  // For an exact scan.
  std::vector<NodeId> nodes;
  std::vector<double> estimates;
  std::vector<uint32_t> order;

  struct Approximate {
    PreparedSigns signs;
    // The nodes that wait to be scored, and their rows.
    std::vector<NodeId> queue;
    std::vector<const uint8_t*> rows;
    std::vector<Candidate> nearest;  // A max-heap.
    std::vector<Candidate> kept;
  };
  Approximate approximate;
};

// A block of signs counts as this many distances, since it takes about as long.
inline constexpr uint64_t kDistancesPerBlock = 4;

// Counts a search's distances, apart from those of its graph search, by their kind.
struct SearchWork {
  uint64_t scanned_points = 0;
  uint64_t scanned_rows = 0;
  uint64_t exact_distances = 0;
  uint64_t sign_blocks = 0;
};

struct SearchContext {
  // Whether any point in scope has the node's vector.
  bool InScope(NodeId node) const {
    if (nodes_in_scope != nullptr)
      return node / 64 < nodes_in_scope->size() &&
             ((*nodes_in_scope)[node / 64] >> node % 64 & 1) != 0;
    return field.nodes().AnyAt(node, [&](PointSlot slot) { return scope.slots.contains(slot); });
  }

  // Gives InScope() a bitmap, if there is one already or if about this many tests repay it.
  void ExpectTests(double tests);
  // The scope must not be empty.
  const NodeBits& NodesInScope();

  const DenseField& field;
  const Scope& scope;
  const SearchOptions& options;
  Cancelled cancelled;
  SearchBuffers& buffers;
  EncodedVector query;

  Explanation explanation{};
  SearchWork work{};
  // The margin of the scan, if one is to answer, or 0 for an exact one.
  double scan_margin = 0;
  // This points to the scope's bitmap, to `own_nodes`, or to nothing.
  const NodeBits* nodes_in_scope = nullptr;
  NodeBits own_nodes{};
  // The first failure to read a vector from disk.
  absl::Status status{};
};

}  // namespace svgdb
