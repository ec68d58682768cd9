#include "storage/salvage/log_scan.h"

#include <rocksdb/write_batch.h>

#include <array>
#include <bit>
#include <optional>
#include <string>
#include <utility>

#include "core/base/bytes.h"
#include "storage/salvage/file_window.h"

namespace svgdb::salvage {
namespace {

// The log cuts a batch into fragments so that none crosses a block boundary.
constexpr size_t kBlockBytes = 32 << 10;
constexpr size_t kHeaderBytes = 7;
enum class Part : uint8_t { kWhole = 1, kFirst = 2, kMiddle = 3, kLast = 4 };

struct Fragment {
  Part part;
  std::string_view bytes;
};

std::optional<Fragment> ParseFragment(std::string_view block) {
  uint32_t checksum = 0;
  uint16_t size = 0;
  std::string_view typed;
  if (!ConsumeLittleEndian(block, checksum) || !ConsumeLittleEndian(block, size) ||
      !ConsumeBytes(block, size + size_t{1}, typed)) {
    return std::nullopt;
  }
  const auto part = static_cast<Part>(typed[0]);
  if (part < Part::kWhole || part > Part::kLast || LogChecksum(typed) != checksum)
    return std::nullopt;
  return Fragment{part, typed.substr(1)};
}

// Turns the operations of a batch into entries. Each operation takes the next sequence number.
class Collector final : public rocksdb::WriteBatch::Handler {
 public:
  using Slice = rocksdb::Slice;

  Collector(uint64_t sequence, std::vector<Entry>& entries)
      : sequence_(sequence), entries_(entries) {}

  rocksdb::Status PutCF(uint32_t family, const Slice& key, const Slice& value) override {
    return Add(family == 0, Entry::Type::kPut, key, value);
  }
  rocksdb::Status MergeCF(uint32_t family, const Slice& key, const Slice& value) override {
    return Add(family == 0, Entry::Type::kMerge, key, value);
  }
  rocksdb::Status DeleteCF(uint32_t family, const Slice& key) override {
    return Add(family == 0, Entry::Type::kDelete, key, {});
  }
  // Only a drop deletes a range, and the catalog records drops, so no entry is needed.
  rocksdb::Status DeleteRangeCF(uint32_t /*family*/, const Slice& first,
                                const Slice& end) override {
    return Add(false, Entry::Type::kDelete, first, end);
  }

  // svgdb writes no transactions. A RocksDB that was built with assertions, as Debian's is, aborts
  // if a handler refuses a transaction marker, so the markers are accepted and recorded.
  rocksdb::Status MarkBeginPrepare(bool /*unprepared*/) override { return NoteMark(); }
  rocksdb::Status MarkEndPrepare(const Slice& /*id*/) override { return NoteMark(); }
  rocksdb::Status MarkNoop(bool /*empty_batch*/) override { return NoteMark(); }
  rocksdb::Status MarkRollback(const Slice& /*id*/) override { return NoteMark(); }
  rocksdb::Status MarkCommit(const Slice& /*id*/) override { return NoteMark(); }
  rocksdb::Status MarkCommitWithTimestamp(const Slice& /*id*/, const Slice& /*time*/) override {
    return NoteMark();
  }

  bool has_marks() const { return has_marks_; }

 private:
  rocksdb::Status NoteMark() {
    has_marks_ = true;
    return rocksdb::Status::OK();
  }

  rocksdb::Status Add(bool wanted, Entry::Type type, const Slice& key, const Slice& value) {
    if (wanted) entries_.push_back({key.ToString(), sequence_, type, value.ToString()});
    ++sequence_;
    return rocksdb::Status::OK();
  }

  uint64_t sequence_;
  std::vector<Entry>& entries_;
  bool has_marks_ = false;
};

bool AddBatch(const std::string& batch, std::vector<Entry>& entries) {
  std::string_view header = batch;
  uint64_t sequence = 0;
  if (!ConsumeLittleEndian(header, sequence)) return false;
  const size_t before = entries.size();
  Collector collector(sequence, entries);
  const bool whole = rocksdb::WriteBatch(batch).Iterate(&collector).ok() && !collector.has_marks();
  if (!whole) entries.resize(before);
  return whole;
}

}  // namespace

// Computes CRC-32C, masked as the log stores it. RocksDB does not export its own implementation.
uint32_t LogChecksum(std::string_view bytes) {
  static constexpr auto kTable = [] {
    std::array<uint32_t, 256> table{};
    for (uint32_t i = 0; i < table.size(); ++i) {
      table[i] = i;
      for (int bit = 0; bit < 8; ++bit) table[i] = table[i] >> 1 ^ (table[i] & 1) * 0x82F63B78;
    }
    return table;
  }();
  uint32_t crc = UINT32_MAX;
  for (const char byte : bytes) crc = crc >> 8 ^ kTable[static_cast<uint8_t>(crc ^ byte)];
  return std::rotr(~crc, 15) + 0xA282EAD8;
}

uint64_t ScanLog(const std::filesystem::path& path, std::vector<Entry>& entries) {
  FileWindow file(path);
  uint64_t unused = 0;
  std::string batch;
  // `batch` can be empty after a first fragment, if its block had room for only the header.
  bool has_start = false;
  const auto discard = [&] {
    unused += std::exchange(batch, {}).size();
    has_start = false;
  };
  for (uint64_t offset = 0; offset < file.size(); offset += kBlockBytes) {
    std::string_view block = file.At(offset, kBlockBytes);
    while (block.size() >= kHeaderBytes) {
      const std::optional<Fragment> fragment = ParseFragment(block);
      block.remove_prefix(fragment.has_value() ? kHeaderBytes + fragment->bytes.size() : 1);
      if (!fragment.has_value()) {
        discard();
        ++unused;
        continue;
      }
      const bool starts = fragment->part <= Part::kFirst;
      if (starts) discard();
      has_start |= starts;
      batch += fragment->bytes;
      if (!has_start) discard();
      if (fragment->part == Part::kFirst || fragment->part == Part::kMiddle) continue;
      if (AddBatch(batch, entries)) batch.clear();
      discard();
    }
  }
  discard();
  return unused;
}

}  // namespace svgdb::salvage
