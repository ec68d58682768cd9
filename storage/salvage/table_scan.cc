#include "storage/salvage/table_scan.h"

#include <xxhash.h>

#include "core/base/bytes.h"
#include "core/points/point_id.h"
#include "storage/keys.h"

namespace svgdb::salvage {
namespace {

// A block ends with the first entry that takes it past 16 KiB, and a value is little over 2 MiB.
constexpr size_t kUsualBlockBytes = 64 << 10;
constexpr size_t kMaxBlockBytes = 3 << 20;
constexpr size_t kEntriesPerRestart = 16;
// Each key is followed by a tag that holds its sequence number and its type.
constexpr size_t kTagBytes = 8;
constexpr size_t kMinKeyBytes = keys::kPrefixBytes + kTagBytes;
constexpr size_t kMaxKeyBytes = kMinKeyBytes + 1 + kMaxIdBytes;

enum class Parsed { kBlock, kNoBlock, kNeedsMore };

bool ConsumeVarint(std::string_view& bytes, uint64_t& value) {
  value = 0;
  uint8_t byte = 0;
  for (int shift = 0; shift < 35 && ConsumeLittleEndian(bytes, byte); shift += 7) {
    value |= uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return true;
  }
  return false;
}

// A block consists of entries, the offsets of its restart points, their count, a zero byte and a
// checksum. The first offset is 0 and no entry starts with four zero bytes, which shows where the
// entries end. Fills `entries` unless it is null.
Parsed ParseBlock(std::string_view window, size_t& block_bytes, std::vector<Entry>* entries) {
  std::string_view rest = window;
  std::string key;
  size_t count = 0;
  for (; count == 0 || !rest.starts_with(std::string_view("\0\0\0\0", 4)); ++count) {
    if (rest.size() < 15) return Parsed::kNeedsMore;
    uint64_t shared = 0;
    uint64_t own = 0;
    uint64_t value_bytes = 0;
    if (!ConsumeVarint(rest, shared) || !ConsumeVarint(rest, own) ||
        !ConsumeVarint(rest, value_bytes) || shared > key.size() || shared + own > kMaxKeyBytes ||
        shared + own < kMinKeyBytes || value_bytes > kMaxBlockBytes) {
      return Parsed::kNoBlock;
    }
    std::string_view suffix;
    std::string_view value;
    if (!ConsumeBytes(rest, own, suffix)) return Parsed::kNeedsMore;
    key.resize(shared);
    key += suffix;
    // Blocks of properties and of range deletions have other keys and types.
    std::string_view tag_bytes = std::string_view(key).substr(key.size() - kTagBytes);
    uint64_t tag = 0;
    ConsumeLittleEndian(tag_bytes, tag);
    const auto type = static_cast<Entry::Type>(tag & 0xFF);
    if (key[0] != 0 || type > Entry::Type::kMerge) return Parsed::kNoBlock;
    if (!ConsumeBytes(rest, value_bytes, value)) return Parsed::kNeedsMore;
    if (entries != nullptr)
      entries->push_back(
          {key.substr(0, key.size() - kTagBytes), tag >> 8, type, std::string(value)});
  }
  const size_t restarts = (count + kEntriesPerRestart - 1) / kEntriesPerRestart;
  const size_t content_bytes = window.size() - rest.size() + 4 * (restarts + 1);
  std::string_view skipped;
  uint32_t checksum = 0;
  if (!ConsumeBytes(rest, 4 * (restarts + 1) + 1, skipped) || !ConsumeLittleEndian(rest, checksum))
    return Parsed::kNeedsMore;
  block_bytes = window.size() - rest.size();
  return static_cast<uint32_t>(XXH3_64bits(window.data(), content_bytes)) == checksum
             ? Parsed::kBlock
             : Parsed::kNoBlock;
}

}  // namespace

std::vector<Entry> TableScan::NextBlock() {
  std::vector<Entry> entries;
  for (const uint64_t start = offset_; offset_ < file_.size(); ++offset_) {
    size_t bytes = 0;
    Parsed parsed = ParseBlock(file_.At(offset_, kUsualBlockBytes), bytes, nullptr);
    if (parsed == Parsed::kNeedsMore)
      parsed = ParseBlock(file_.At(offset_, kMaxBlockBytes), bytes, nullptr);
    if (parsed != Parsed::kBlock) continue;
    ParseBlock(file_.At(offset_, std::max(bytes + 16, kUsualBlockBytes)), bytes, &entries);
    // A payload could contain bytes that look like a block, but their keys would hardly be in
    // order.
    if (entries.front().key < last_key_) {
      entries.clear();
      continue;
    }
    if (offset_ != start) gaps_.push_back({last_key_, entries.front().key});
    last_key_ = entries.back().key;
    offset_ += bytes;
    break;
  }
  return entries;
}

}  // namespace svgdb::salvage
