// A replica's position in its log, and the outcomes of its recent writes.
#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "server/cluster/catalog/catalog.h"
#include "storage/records.h"

namespace svgdb::cluster {

// Whether `entry`, which the log has at the position of `progress`, differs from the entry that the
// replica applied there.
bool IsAnotherEntry(const pb::Progress& progress, std::string_view entry);

// Decides which writes of a log are applied, and which are duplicates or too late. The decision
// depends on the log alone, so all replicas make the same one. The state is stored as notes: note 0
// is the Progress, and the others are a ring buffer of Outcomes. Not thread-safe.
class RecentWrites {
 public:
  // The number of writes that are remembered. It is part of the stored format, because replicas
  // with different windows could disagree.
  static constexpr size_t kWindow = 65'536;

  explicit RecentWrites(size_t window = kWindow) : window_(window) {}

  // Restores the state from the notes that RecordOutcomes() has returned. `notes` has the newest
  // note of each number, in order.
  absl::Status Load(std::span<const Note> notes);

  const pb::Progress& progress() const { return progress_; }

  // Returns false for a duplicate of a remembered write, for a write so late that an earlier copy
  // may be forgotten, and for a write whose parts may have been trimmed.
  bool ShouldApply(const pb::Write& write) const;

  // Call one of these three for each entry, in log order: RecordWrite() for a write that
  // ShouldApply() accepts, RecordTrim() for a trim mark, and AdvanceTo() for anything else.
  void RecordWrite(uint64_t position, const std::string& id);
  void RecordTrim(uint64_t position, uint64_t before);
  void AdvanceTo(uint64_t position) { progress_.set_position(position); }

  // Remembers the hash of the entry at the current position, for IsAnotherEntry().
  void HashEntry(std::string_view entry);

  // Records the results of the last `results.size()` writes, and returns the notes that changed.
  std::vector<Note> RecordOutcomes(std::span<const absl::StatusOr<uint64_t>> results);

  // Returns null if no write with this id is remembered.
  const pb::Outcome* Find(const std::string& id) const;
  pb::WriteMark LastWrite() const;
  // Whether the replica has certainly not applied `write`. Returns false if it may have forgotten
  // the write.
  bool Lacks(const pb::WriteMark& write) const;

 private:
  uint32_t NoteOf(uint64_t write) const { return 1 + write % window_; }
  uint64_t first_write() const { return progress_.writes() - outcomes_.size(); }

  size_t window_;
  pb::Progress progress_;
  std::deque<pb::Outcome> outcomes_;
  // Keys and values are borrowed from `outcomes_`.
  absl::flat_hash_map<absl::string_view, const pb::Outcome*> by_id_;
};

}  // namespace svgdb::cluster
