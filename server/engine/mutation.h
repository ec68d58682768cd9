// Writes as users ask for them, and how they become a Change.
#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/payload/filter.h"
#include "core/points/change.h"
#include "core/points/point_table.h"
#include "server/engine/call_context.h"
#include "storage/records.h"

namespace svgdb {

using Selector = std::variant<std::vector<PointId>, Filter>;

// Each point has a vector. One without a payload loses the payload that its id had.
struct UpsertPoints {
  std::vector<PointWrite> points;
};

struct DeletePoints {
  Selector selector;
};

struct UpdatePayloads {
  Selector selector;
  bool clear = false;
  std::vector<std::string> remove{};
  // From EncodePayload().
  std::string set{};
  // From EncodePayload() too, of an object whose keys are dotted paths.
  std::string set_paths{};
};

using Mutation = std::variant<UpsertPoints, DeletePoints, UpdatePayloads>;

// Returns null for an upsert.
const Selector* SelectorOf(const Mutation& mutation);

// Whether the mutation chooses its points by a filter.
bool UsesFilter(const Mutation& mutation);

// What it adds to a group: an upsert's points, or 1.
size_t WeightOf(const Mutation& mutation);

// Folds a run of valid mutations into one Change, as if each saw those before it.
class ChangeBuilder {
 public:
  // Upserts never read `points`. For other mutations it must hold every earlier change,
  // and stay as it is.
  explicit ChangeBuilder(const PointTable& points) : points_(points) {}

  // Returns the number of points affected. On failure it adds nothing. A mutation that
  // uses a filter must come first, since only `points` is indexed.
  absl::StatusOr<uint64_t> Add(Mutation mutation, const CallContext& context = {});

  Change Finish() &&;

 private:
  struct Pending {
    PointWrite write;
    bool deleted = false;
  };

  absl::StatusOr<uint64_t> Add(UpsertPoints& upsert, const CallContext& context);
  absl::StatusOr<uint64_t> Add(DeletePoints& remove, const CallContext& context);
  absl::StatusOr<uint64_t> Add(UpdatePayloads& update, const CallContext& context);

  // The distinct ids that the selector names and that exist by now.
  absl::StatusOr<std::vector<PointId>> Select(Selector& selector, const CallContext& context) const;
  // Null if the point does not exist by now.
  const std::string* PayloadOf(const PointId& id) const;
  Pending& PendingFor(const PointId& id);

  const PointTable& points_;
  std::vector<Pending> pending_;
  absl::flat_hash_map<PointId, size_t> positions_;
};

}  // namespace svgdb
