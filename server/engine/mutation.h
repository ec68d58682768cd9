// Writes as users ask for them, and how they become a Change.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/payload/expiry.h"
#include "core/payload/filter.h"
#include "core/points/change.h"
#include "core/points/point_table.h"
#include "server/engine/call_context.h"
#include "storage/records.h"

namespace svgdb {

using Selector = std::variant<std::vector<PointId>, Filter>;

// What a write asks of the stored points that it would change.
struct Conditions {
  // A stored point that does not match is left alone.
  Filter only_if{};
  // A point that has expired counts as absent.
  Expiry expiry{};
};

// Each point loses the vectors that it is not given, and without a payload it gets an empty one.
struct UpsertPoints {
  std::vector<PointWrite> points;
  Conditions conditions{};
};

// Deletes the selected points and upserts these. It does neither if any stored point that it would
// change fails the conditions.
struct ReplacePoints {
  std::vector<PointWrite> points;
  Selector selector{};
  Conditions conditions{};
};

// The points have no payloads.
struct UpdateVectors {
  std::vector<PointWrite> points;
  Conditions conditions{};
};

struct DeletePoints {
  Selector selector;
  Conditions conditions{};
};

struct UpdatePayloads {
  Selector selector;
  bool clear = false;
  std::vector<std::string> remove{};
  // An object from EncodePayload(), whose members are set at the top level.
  std::string set{};
  // An object from EncodePayload(), whose keys are dotted paths.
  std::string set_paths{};
  Conditions conditions{};
};

using Mutation =
    std::variant<UpsertPoints, DeletePoints, UpdatePayloads, UpdateVectors, ReplacePoints>;

// These return null for a mutation that has no selector, or no points.
Selector* SelectorOf(Mutation& mutation);
const Selector* SelectorOf(const Mutation& mutation);
std::vector<PointWrite>* PointsOf(Mutation& mutation);
const std::vector<PointWrite>* PointsOf(const Mutation& mutation);
Conditions& ConditionsOf(Mutation& mutation);
const Conditions& ConditionsOf(const Mutation& mutation);

// Returns null unless the mutation chooses its points by a filter.
const Filter* SelectingFilterOf(const Mutation& mutation);

// Whether the mutation has a filter, in its selector or its conditions.
bool UsesFilter(const Mutation& mutation);

// Whether such a filter has a $match.
bool TestsWords(const Mutation& mutation);

// How much the mutation counts towards Writer::kGroupPoints: the number of its points, or 1 if it
// has only a selector.
size_t WeightOf(const Mutation& mutation);

// Folds a run of valid mutations into one Change, as if each saw those before it.
class ChangeBuilder {
 public:
  // Upserts that use no filter never read `points`. For other mutations, `points` must show every
  // earlier change, and must not change while the builder is in use.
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
  absl::StatusOr<uint64_t> Add(ReplacePoints& replace, const CallContext& context);

  // The distinct ids that the selector names, that exist after the mutations added so far, and that
  // meet the conditions.
  absl::StatusOr<std::vector<PointId>> Select(Selector& selector, const Conditions& conditions,
                                              const CallContext& context) const;
  // Removes those of `points` whose stored points fail `only_if`.
  absl::Status DropUnmet(std::vector<PointWrite>& points, const Conditions& conditions,
                         const CallContext& context) const;
  // Returns those of `slots` that have not expired and that fail `only_if`.
  SlotSet Unmet(const SlotSet& slots, const Conditions& conditions, Cancelled cancelled) const;
  // The slots of the stored points with the ids of `points`.
  SlotSet StoredSlotsOf(std::span<const PointWrite> points) const;
  // Returns how many there are.
  uint64_t Upsert(std::vector<PointWrite>& points);
  // The payload after the mutations added so far, or null if the point does not exist then or has
  // expired.
  const std::string* PayloadOf(const PointId& id, const Expiry& expiry = {}) const;
  Pending& PendingFor(const PointId& id);

  const PointTable& points_;
  std::vector<Pending> pending_;
  absl::flat_hash_map<PointId, size_t> positions_;
};

}  // namespace svgdb
