#include "core/fields/text_fields.h"

#include <algorithm>
#include <utility>

#include "core/text/segment_builder.h"

namespace svgdb {
namespace {

// Less than this is not worth a thread of its own.
constexpr size_t kMinSliceBytes = 128 << 10;
constexpr size_t kMaxPointsPerFillStep = 1 << 16;

auto FindSegment(TextIndex& index, const LiveSegment& part) {
  return std::ranges::find(index.segments, &part.segment(),
                           [](const auto& live) { return &live->segment(); });
}

// Replaces the parts of a merge by its result. Does nothing unless the index has all of them.
void Install(const TextFields::Merge& merge, TextIndex& index) {
  const auto is_missing = [&](const LiveSegment& part) {
    return FindSegment(index, part) == index.segments.end();
  };
  if (std::ranges::any_of(merge.parts, is_missing)) return;
  LiveSegment merged(merge.merged);
  for (const LiveSegment& part : merge.parts) {
    const auto now = FindSegment(index, part);
    if ((*now)->documents() < part.documents()) merged = merged.WithoutLosses(part, **now);
    index.segments.erase(now);
  }
  if (merged.documents() == 0) return;
  // A search starts on the largest segment, which gives it the highest threshold for the others.
  const auto place = std::ranges::find_if(
      index.segments, [&](const auto& live) { return live->documents() < merged.documents(); });
  index.segments.insert(place, std::make_shared<const LiveSegment>(std::move(merged)));
}

}  // namespace

std::vector<std::shared_ptr<const TextIndex>> TextFields::WholeIndexes() const {
  std::vector<std::shared_ptr<const TextIndex>> indexes;
  for (const Field& field : fields_) {
    if (field.unindexed.isEmpty()) indexes.push_back(std::make_shared<TextIndex>(field.index));
  }
  return indexes;
}

void TextFields::Declare(const TextFieldSpecs& specs) {
  for (Field& field : fields_) {
    const TextFieldSpec* spec = FindTextField(specs, field.index.field);
    field.is_outgoing = spec == nullptr || spec->language != field.index.analyzer->language();
  }
  for (const TextFieldSpec& spec : specs) {
    const auto is_same = [&](const Field& field) {
      return field.index.field == spec.name && !field.is_outgoing;
    };
    if (std::ranges::none_of(fields_, is_same))
      fields_.push_back({{spec.name, Analyzer::Of(spec.language)}, points_.view().live});
  }
  DropReplacedIndexes();
}

void TextFields::DropReplacedIndexes() {
  std::vector<std::string> filling;
  for (const Field& field : fields_) {
    if (!field.is_outgoing && !field.unindexed.isEmpty()) filling.push_back(field.index.field);
  }
  std::erase_if(fields_, [&](const Field& field) {
    return field.is_outgoing &&
           (!field.unindexed.isEmpty() || std::ranges::count(filling, field.index.field) == 0);
  });
}

bool TextFields::is_filling() const {
  return std::ranges::any_of(fields_,
                             [](const Field& field) { return !field.unindexed.isEmpty(); });
}

void TextFields::FillStep() {
  const auto field =
      std::ranges::find_if(fields_, [](const Field& each) { return !each.unindexed.isEmpty(); });
  if (field == fields_.end()) return;
  std::vector<PointSlot> slots;
  size_t bytes = 0;
  auto next = field->unindexed.begin();
  for (uint64_t left = std::min(field->unindexed.cardinality(), kMaxPointsPerFillStep);
       left > 0 && bytes < pool_.threads() * kMaxSliceBytes; --left, ++next) {
    bytes += points_.payload(slots.emplace_back(*next)).size();
  }
  field->unindexed -= SlotSet(slots.size(), slots.data());
  Add(slots, field->index);
  MergeSmallSegments(field->index);
  DropReplacedIndexes();
}

void TextFields::IndexLater(std::span<const PointSlot> slots) {
  for (Field& field : fields_) field.unindexed.addMany(slots.size(), slots.data());
}

void TextFields::Update(std::span<const PointSlot> added, std::span<const PointSlot> removed) {
  for (Field& field : fields_) {
    if (!field.unindexed.isEmpty()) field.unindexed -= SlotSet(removed.size(), removed.data());
    Remove(removed, field.index);
    Add(added, field.index);
    MergeSmallSegments(field.index);
  }
  DropReplacedIndexes();
}

std::vector<std::shared_ptr<const Segment>> TextFields::Build(
    const TextIndex& index, std::span<const PointSlot> slots) const {
  size_t total = 0;
  for (const PointSlot slot : slots) total += points_.payload(slot).size();
  const size_t slice_bytes =
      std::clamp(total / pool_.threads() + 1, kMinSliceBytes, kMaxSliceBytes);
  std::vector<size_t> starts;
  for (size_t i = 0, bytes = 0; i < slots.size(); bytes += points_.payload(slots[i++]).size()) {
    if (bytes >= starts.size() * slice_bytes) starts.push_back(i);
  }
  std::vector<std::shared_ptr<const Segment>> segments(starts.size());
  starts.push_back(slots.size());
  pool_.ParallelFor(segments.size(), [&](size_t slice) {
    SegmentBuilder builder(*index.analyzer, index.field);
    for (size_t i = starts[slice]; i < starts[slice + 1]; ++i)
      builder.Add(slots[i], points_.payload(slots[i]));
    segments[slice] = std::move(builder).Finish();
  });
  return segments;
}

void TextFields::Add(std::span<const PointSlot> slots, TextIndex& index) const {
  for (const std::shared_ptr<const Segment>& segment : Build(index, slots)) {
    if (segment->documents() > 0)
      index.segments.push_back(std::make_shared<const LiveSegment>(segment));
  }
}

void TextFields::Remove(std::span<const PointSlot> slots, TextIndex& index) const {
  for (std::shared_ptr<const LiveSegment>& live : index.segments) {
    std::vector<PointSlot> own;
    std::vector<DocId> docs;
    for (const PointSlot slot : slots) {
      const std::optional<DocId> doc = live->FindLive(slot);
      if (!doc.has_value()) continue;
      own.push_back(slot);
      docs.push_back(*doc);
    }
    if (docs.empty()) continue;
    if (docs.size() == live->documents() && !IsMerging(*live)) {
      live = nullptr;
      continue;
    }
    LiveSegment::Counts terms;
    for (const std::shared_ptr<const Segment>& removed : Build(index, own)) {
      for (uint32_t term = 0; term < removed->keys().size(); ++term) {
        terms.push_back({*live->segment().FindTerm(removed->keys()[term]),
                         SizeOfPostingList(removed->list(term))});
      }
    }
    live = std::make_shared<const LiveSegment>(live->Without(docs, terms));
  }
  std::erase(index.segments, nullptr);
}

bool TextFields::IsMerging(const LiveSegment& live) const {
  return std::ranges::count(merging_, &live.segment()) > 0;
}

std::vector<LiveSegment> TextFields::ChooseParts(const TextIndex& index,
                                                 const MergePolicy& policy) const {
  std::vector<const LiveSegment*> free;
  for (const auto& live : index.segments) {
    if (!IsMerging(*live)) free.push_back(live.get());
  }
  return ChooseMerge(free, policy);
}

void TextFields::MergeSmallSegments(TextIndex& index) const {
  Merge merge{ChooseParts(index, kMergesInWrites)};
  if (merge.parts.empty()) return;
  merge.merged = LiveSegment::Merge(merge.parts, NeverCancelled);
  Install(merge, index);
}

std::optional<TextFields::Merge> TextFields::StartMerge(const MergePolicy& policy) {
  for (const Field& field : fields_) {
    Merge merge{ChooseParts(field.index, policy)};
    for (const LiveSegment& part : merge.parts) merging_.push_back(&part.segment());
    if (!merge.parts.empty()) return merge;
  }
  return std::nullopt;
}

void TextFields::FinishMerge(const Merge& merge) {
  merging_.clear();
  if (merge.merged == nullptr) return;
  for (Field& field : fields_) Install(merge, field.index);
}

}  // namespace svgdb
