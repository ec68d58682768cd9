#include "server/cluster/log/recent_writes.h"

#include <xxhash.h>

#include <algorithm>

namespace svgdb::cluster {

bool IsAnotherEntry(const pb::Progress& progress, std::string_view entry) {
  return progress.hashed_position() == progress.position() &&
         progress.entry_hash() != XXH3_64bits(entry.data(), entry.size());
}

absl::Status RecentWrites::Load(std::span<const Note> notes) {
  absl::Status malformed = absl::DataLossError("its place in the log is malformed");
  if (notes.empty()) return absl::OkStatus();
  if (notes[0].number != 0 || !progress_.ParseFromString(notes[0].bytes) ||
      notes.size() - 1 != std::min<uint64_t>(progress_.writes(), window_))
    return malformed;
  outcomes_.resize(notes.size() - 1);
  for (size_t i = 0; i < outcomes_.size(); ++i) {
    const uint32_t number = NoteOf(first_write() + i);
    if (notes[number].number != number || !outcomes_[i].ParseFromString(notes[number].bytes))
      return malformed;
    by_id_[outcomes_[i].id()] = &outcomes_[i];
  }
  return absl::OkStatus();
}

bool RecentWrites::ShouldApply(const pb::Write& write) const {
  const auto is_trimmed = [&](uint64_t part) { return part < progress_.trimmed_before(); };
  return !by_id_.contains(write.id()) && write.base() >= progress_.forgotten() &&
         std::ranges::none_of(write.parts(), is_trimmed);
}

void RecentWrites::RecordWrite(uint64_t position, const std::string& id) {
  if (outcomes_.size() == window_) {
    progress_.set_forgotten(outcomes_.front().position());
    by_id_.erase(outcomes_.front().id());
    outcomes_.pop_front();
  }
  pb::Outcome& outcome = outcomes_.emplace_back();
  outcome.set_id(id);
  outcome.set_position(position);
  by_id_[outcome.id()] = &outcome;
  progress_.set_writes(progress_.writes() + 1);
  AdvanceTo(position);
}

void RecentWrites::RecordTrim(uint64_t position, uint64_t before) {
  progress_.set_trimmed_before(std::max(progress_.trimmed_before(), std::min(before, position)));
  AdvanceTo(position);
}

void RecentWrites::HashEntry(std::string_view entry) {
  progress_.set_hashed_position(progress_.position());
  progress_.set_entry_hash(XXH3_64bits(entry.data(), entry.size()));
}

std::vector<Note> RecentWrites::RecordOutcomes(std::span<const absl::StatusOr<uint64_t>> results) {
  std::vector<Note> notes = {{0, progress_.SerializeAsString()}};
  size_t place = outcomes_.size() - results.size();
  for (const absl::StatusOr<uint64_t>& result : results) {
    pb::Outcome& outcome = outcomes_[place];
    outcome.set_count(result.value_or(0));
    outcome.set_code(static_cast<int>(result.status().code()));
    if (!result.ok()) outcome.set_message(std::string(result.status().message()));
    notes.push_back({NoteOf(first_write() + place++), outcome.SerializeAsString()});
  }
  return notes;
}

const pb::Outcome* RecentWrites::Find(const std::string& id) const {
  const auto found = by_id_.find(id);
  return found == by_id_.end() ? nullptr : found->second;
}

pb::WriteMark RecentWrites::LastWrite() const {
  pb::WriteMark last;
  if (outcomes_.empty()) return last;
  last.set_position(outcomes_.back().position());
  last.set_id(outcomes_.back().id());
  return last;
}

bool RecentWrites::Lacks(const pb::WriteMark& write) const {
  return write.position() > progress_.forgotten() && Find(write.id()) == nullptr;
}

}  // namespace svgdb::cluster
