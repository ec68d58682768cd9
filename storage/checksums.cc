#include "storage/checksums.h"

#include <xxhash.h>

#include <string>

#include "core/base/bytes.h"
#include "core/graph/fingerprint.h"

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

uint64_t HashOfVector(const PointId& id, uint64_t fingerprint) {
  std::string bytes;
  AppendLittleEndian(bytes, fingerprint);
  AppendEncodedId(bytes, id);
  return HashOfBytes(bytes);
}

}  // namespace

uint64_t HashOfRecord(std::string_view key, std::string_view value) {
  return XXH3_64bits_withSeed(value.data(), value.size(), HashOfBytes(key));
}

void PointHashes::SetVector(FieldId field, uint64_t fingerprint) {
  if (field == kDefaultField) {
    vector = fingerprint;
  } else if (fingerprint == 0) {
    others.erase(field);
  } else {
    others[field] = fingerprint;
  }
}

void PointHashes::SetPayload(std::string_view bytes) { payload = HashOfBytes(bytes); }

PointHashes PointHashes::After(const PointWrite& write, const std::optional<PointHashes>& before) {
  PointHashes after;
  if (before.has_value() && !write.replaces_vectors) after = *before;
  for (const FieldValue& each : write.vectors)
    after.SetVector(each.field, each.value.has_value() ? Fingerprint(*each.value) : 0);
  if (write.payload.has_value() || !before.has_value()) {
    after.SetPayload(write.payload.has_value() ? std::string_view(*write.payload) : "");
  } else {
    after.payload = before->payload;
  }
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
    for (const auto& [field, hash] : before->others)
      field_checksums[field] -= HashOfVector(id, hash);
  }
  if (after.has_value()) {
    ++count;
    checksum += HashOfPoint(id, *after);
    for (const auto& [field, hash] : after->others)
      field_checksums[field] += HashOfVector(id, hash);
  }
}

PointSums& PointSums::operator+=(const PointSums& other) {
  count += other.count;
  checksum += other.checksum;
  for (const auto& [field, sum] : other.field_checksums) field_checksums[field] += sum;
  return *this;
}

}  // namespace svgdb
