#include "core/inverted/weighted_list.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace svgdb {

void AppendWeightedList(const Postings& postings, std::vector<uint8_t>& out) {
  const auto append = [&](const void* data, size_t bytes) {
    out.insert(out.end(), static_cast<const uint8_t*>(data),
               static_cast<const uint8_t*>(data) + bytes);
  };
  const std::span<const DocId> docs = postings.docs;
  for (size_t start = 0; start < docs.size();) {
    const DocId first = docs[start] / kWeightedWindow * kWeightedWindow;
    const std::span<const DocId> rest = docs.subspan(start);
    const uint32_t size = std::ranges::lower_bound(rest, first + kWeightedWindow) - rest.begin();
    const WeightedCursor::Header header{first, size};
    append(&header, sizeof(header));
    const std::span<const float> weights(&postings.weights[start], size);
    if (header.is_dense()) {
      std::array<float, kWeightedWindow> all{};
      for (size_t i = 0; i < size; ++i) all[rest[i] - first] = weights[i];
      append(all.data(), sizeof(all));
    } else {
      append(weights.data(), weights.size_bytes());
      const size_t offsets = out.size();
      out.resize(offsets + (size + 1) / 2 * 2 * sizeof(uint16_t));
      for (size_t i = 0; i < size; ++i) {
        const auto offset = static_cast<uint16_t>(rest[i] - first);
        std::memcpy(&out[offsets + i * sizeof(offset)], &offset, sizeof(offset));
      }
    }
    start += size;
  }
  const WeightedCursor::Header end{kNoDoc, 0};
  append(&end, sizeof(end));
}

}  // namespace svgdb
