#include "storage/checksums.h"

#include <xxhash.h>

#include <string>

#include "core/base/bytes.h"
#include "core/graph/fingerprint.h"
#include "storage/records.h"

namespace svgdb {
namespace {

uint64_t HashOfBytes(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

uint64_t HashOfPoint(const PointId& id, const PointHashes& hashes) {
  std::string bytes;
  AppendLittleEndian(bytes, hashes.vector);
  AppendLittleEndian(bytes, hashes.payload);
  AppendEncodedId(bytes, id);
  return HashOfBytes(bytes);
}

}  // namespace

uint64_t HashOfRecord(std::string_view key, std::string_view value) {
  return XXH3_64bits_withSeed(value.data(), value.size(), HashOfBytes(key));
}

PointHashes PointHashes::Of(std::span<const float> vector, std::string_view payload) {
  return Of(Fingerprint(vector), payload);
}

PointHashes PointHashes::Of(uint64_t fingerprint, std::string_view payload) {
  return {fingerprint, HashOfBytes(payload)};
}

PointHashes PointHashes::After(const PointWrite& write, const std::optional<PointHashes>& before) {
  PointHashes after = before.value_or(Of(0, ""));
  if (const auto vector = write.vector(kStoredField); !vector.empty())
    after.vector = Fingerprint(vector);
  if (write.payload.has_value()) after.payload = HashOfBytes(*write.payload);
  return after;
}

PointSums PointSums::OfNewPoints(const Change& change) {
  PointSums sums;
  for (const PointWrite& write : change.writes)
    sums.Replace(write.id, std::nullopt, PointHashes::After(write, std::nullopt));
  return sums;
}

void PointSums::Replace(const PointId& id, const std::optional<PointHashes>& before,
                        const std::optional<PointHashes>& after) {
  if (before.has_value()) {
    --count;
    checksum -= HashOfPoint(id, *before);
  }
  if (after.has_value()) *this += {1, HashOfPoint(id, *after)};
}

PointSums& PointSums::operator+=(const PointSums& other) {
  count += other.count;
  checksum += other.checksum;
  return *this;
}

}  // namespace svgdb
