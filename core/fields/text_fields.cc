#include "core/fields/text_fields.h"

#include <algorithm>
#include <utility>

#include "core/text/segment_builder.h"

namespace svgdb {
namespace {

// Less than this is not worth a thread of its own.
constexpr size_t kMinSliceBytes = 128 << 10;
constexpr size_t kMaxPointsPerFillStep = 1 << 16;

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
  merger_.MergeSmallSegments(field->index.segments);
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
    merger_.MergeSmallSegments(field.index.segments);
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
  const auto count_terms = [&](const Segment& segment, std::span<const PointSlot> own) {
    LiveSegment::Counts terms;
    for (const std::shared_ptr<const Segment>& removed : Build(index, own)) {
      for (uint32_t term = 0; term < removed->keys().size(); ++term) {
        terms.push_back(
            {*segment.FindTerm(removed->keys()[term]), SizeOfPostingList(removed->list(term))});
      }
    }
    return terms;
  };
  merger_.Remove(slots, index.segments, count_terms);
}

std::vector<Segments*> TextFields::mutable_segments() {
  std::vector<Segments*> all;
  all.reserve(fields_.size());
  for (Field& field : fields_) all.push_back(&field.index.segments);
  return all;
}

}  // namespace svgdb
