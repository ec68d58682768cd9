// A replica's place in its log, and its memory of recent writes.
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

// Whether `entry`, which a log has at the position of `progress`, is not the one that was applied.
bool IsAnotherEntry(const pb::Progress& progress, std::string_view entry);

// It decides which entries count, from the log alone, so that all replicas decide alike. It is
// stored as notes: number 0 is the Progress, and the others are a ring of Outcomes.
// Not thread-safe.
class RecentWrites {
 public:
  // Part of the format: replicas with different windows could disagree.
  static constexpr size_t kWindow = 65'536;

  explicit RecentWrites(size_t window = kWindow) : window_(window) {}

  // Takes all the notes that Settle() has returned, the newest of each number.
  absl::Status Load(std::span<const Note> notes);

  const pb::Progress& progress() const { return progress_; }

  // False for a second copy of a write, for one so late that the first may be forgotten, and for
  // one whose parts may be trimmed.
  bool Counts(const pb::Write& write) const;

  // Each entry is passed to one of these, in order. Admit() is for a write that counts.
  void Admit(uint64_t position, const std::string& id);
  void Trim(uint64_t position, uint64_t before);
  void Pass(uint64_t position) { progress_.set_position(position); }

  // Notes the bytes of the entry that was passed last.
  void HashEntry(std::string_view entry);

  // Records what became of the writes that were admitted last, and returns the notes that changed.
  std::vector<Note> Settle(std::span<const absl::StatusOr<uint64_t>> results);

  // Null if no such write is remembered.
  const pb::Outcome* Find(const std::string& id) const;
  pb::WriteMark LastWrite() const;
  // Whether the write is known to be none of those that this ledger has counted.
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
