#include "storage/snapshot_file.h"

#include <gmock/gmock.h>

#include <map>

#include "tests/storage/write_change.h"
#include "tests/support/status_matchers.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

struct Contents {
  bool operator==(const Contents&) const = default;

  std::map<PointId, std::pair<Vector, std::string>> points;
  std::map<uint32_t, std::string> pages;
};

Contents Sample(size_t points, size_t payload_bytes) {
  Contents contents{.points = {}, .pages = {{0, "first"}, {7, "last"}}};
  uint64_t number = 0;
  for (const Vector& vector : Gaussian(points, 3, 1)) {
    const PointId id = ++number % 2 == 0 ? PointId(number) : PointId(std::to_string(number));
    contents.points[id] = {vector, std::string(number % 3 == 0 ? 0 : payload_bytes, 'p')};
  }
  return contents;
}

std::vector<std::string> FramesOf(const Contents& contents) {
  std::vector<std::string> frames;
  const auto sink = [&](std::string bytes) {
    frames.push_back(std::move(bytes));
    return absl::OkStatus();
  };
  SnapshotWriter writer(
      {{.name = "docs", .schema = Schema::OfOneVector({3, Metric::kL2})}, contents.points.size()},
      sink);
  for (const auto& [id, point] : contents.points)
    EXPECT_THAT(writer.AddPoint({id, {point.first}, point.second}), IsOk());
  for (const auto& [number, bytes] : contents.pages)
    EXPECT_THAT(writer.AddPage(kDefaultField, number, bytes), IsOk());
  EXPECT_THAT(writer.Finish(), IsOk());
  return frames;
}

std::string Join(const std::vector<std::string>& frames) {
  std::string bytes;
  for (const std::string& frame : frames) bytes += frame;
  return bytes;
}

absl::StatusOr<Contents> Read(std::string_view bytes, size_t piece_bytes = SIZE_MAX) {
  const auto source = [&](std::string& out) -> absl::StatusOr<bool> {
    const std::string_view piece = bytes.substr(0, piece_bytes);
    out += piece;
    bytes.remove_prefix(piece.size());
    return !piece.empty();
  };
  SnapshotReader reader(source);
  if (const auto header = reader.ReadHeader(); !header.ok()) return header.status();
  Contents contents;
  absl::Status status = reader.ReadBody(
      [&](const Change& change) {
        for (const PointWrite& point : change.writes) {
          contents.points[point.id] = {DefaultVectorOf(point), point.payload.value_or("")};
        }
        return absl::OkStatus();
      },
      [&](std::span<const Page> pages) {
        for (const Page& page : pages) contents.pages[page.number] = page.bytes;
        return absl::OkStatus();
      });
  if (!status.ok()) return status;
  return contents;
}

TEST(SnapshotFileTest, ReadsWhatWasWrittenHoweverItIsCut) {
  for (const Contents& contents : {Contents(), Sample(9, 5), Sample(7, 1 << 20)}) {
    const std::string bytes = Join(FramesOf(contents));
    for (const size_t piece_bytes : {size_t{7}, size_t{4096}, SIZE_MAX})
      EXPECT_TRUE(Unwrap(Read(bytes, piece_bytes)) == contents);
  }
}

TEST(SnapshotFileTest, RefusesEveryChangedBitAndEveryCut) {
  std::string bytes = Join(FramesOf(Sample(9, 5)));
  for (size_t i = 0; i < bytes.size(); ++i) {
    EXPECT_FALSE(Read(bytes.substr(0, i)).ok()) << i;
    for (int bit = 0; bit < 8; ++bit) {
      bytes[i] ^= static_cast<char>(1 << bit);
      EXPECT_FALSE(Read(bytes).ok()) << i;
      bytes[i] ^= static_cast<char>(1 << bit);
    }
  }
}

TEST(SnapshotFileTest, RefusesAFrameThatIsLeftOutOrRepeated) {
  const std::vector<std::string> frames = FramesOf(Sample(7, 600'000));
  ASSERT_GE(frames.size(), 6);
  for (size_t i = 0; i < frames.size(); ++i) {
    for (const std::string& stand_in : {std::string(), frames[i] + frames[i]}) {
      std::vector<std::string> changed = frames;
      changed[i] = stand_in;
      EXPECT_THAT(Read(Join(changed)), StatusIs(absl::StatusCode::kInvalidArgument, ::testing::_));
    }
  }
}

}  // namespace
}  // namespace svgdb
