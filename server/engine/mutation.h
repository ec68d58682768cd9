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

// Each point loses the vectors that it is not given, and without a payload it gets an empty one.
struct UpsertPoints {
  std::vector<PointWrite> points;
};

// The points have no payloads.
struct UpdateVectors {
  std::vector<PointWrite> points;
};

struct DeletePoints {
  Selector selector;
};

struct UpdatePayloads {
  Selector selector;
  bool clear = false;
  std::vector<std::string> remove{};
  // An object from EncodePayload(), whose members are set at the top level.
  std::string set{};
  // An object from EncodePayload(), whose keys are dotted paths.
  std::string set_paths{};
};

using Mutation = std::variant<UpsertPoints, DeletePoints, UpdatePayloads, UpdateVectors>;

// A mutation has either a selector or points, and the other function returns null for it.
Selector* SelectorOf(Mutation& mutation);
const Selector* SelectorOf(const Mutation& mutation);
std::vector<PointWrite>* PointsOf(Mutation& mutation);
const std::vector<PointWrite>* PointsOf(const Mutation& mutation);

// Whether the mutation chooses its points by a filter.
bool UsesFilter(const Mutation& mutation);

// Whether that filter has a $match.
bool TestsWords(const Mutation& mutation);

// How much the mutation counts towards Writer::kGroupPoints: the number of its points, or 1 if it
// has a selector.
size_t WeightOf(const Mutation& mutation);

// Folds a run of valid mutations into one Change, as if each saw those before it.
class ChangeBuilder {
 public:
  // Upserts never read `points`. For other mutations, `points` must show every earlier change, and
  // must not change while the builder is in use.
  explicit ChangeBuilder(const PointTable& points) : points_(points) {}

  // Returns the number of points affected. A mutation that fails adds nothing. A mutation that uses
  // a filter must come first, because the pending writes have no payload index.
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
  absl::StatusOr<uint64_t> Add(UpdateVectors& update, const CallContext& context);

  // The distinct ids that the selector names and that exist after the mutations added so far.
  absl::StatusOr<std::vector<PointId>> Select(Selector& selector, const CallContext& context) const;
  // The payload after the mutations added so far, or null if the point does not exist then.
  const std::string* PayloadOf(const PointId& id) const;
  Pending& PendingFor(const PointId& id);

  const PointTable& points_;
  std::vector<Pending> pending_;
  absl::flat_hash_map<PointId, size_t> positions_;
};

}  // namespace svgdb
