// The kernels of learned codes and of graph searches, each against a scalar loop.

#include <gmock/gmock.h>

#include <bit>
#include <cstring>
#include <numeric>
#include <set>

#include "tests/core/each_kernel.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

class CodeKernelsTest : public ::testing::TestWithParam<const Kernels*> {};

INSTANTIATE_TEST_SUITE_P(Each, CodeKernelsTest, ::testing::ValuesIn(KernelsToTest()),
                         NameOfKernels);

// With `fixed` at 0 the values are random, and otherwise all equal to it.
template <typename Value>
std::vector<Value> Filled(size_t size, int low, int high, int fixed, std::mt19937& random) {
  std::vector<Value> values(size);
  for (Value& value : values)
    value = static_cast<Value>(fixed != 0 ? fixed
                                          : low + static_cast<int>(random() % (high - low + 1)));
  return values;
}

constexpr EstimateTerms kTerms = {3, 0.5F, -7, 0.25F};

// Returns a random trailer, and sets the estimate that kTerms give for it.
uint32_t RandomTrailer(double product, std::mt19937& random, double& estimate) {
  const auto base = static_cast<float>(static_cast<int>(random() % 2000) - 1000);
  const float scale = static_cast<float>(128 + random() % 128) / 4096;
  estimate = 3 + 0.5 * base + scale * (-7 + 0.25 * product);
  return std::bit_cast<uint32_t>(base) | (std::bit_cast<uint32_t>(scale) >> 16 & kScaleMask);
}

TEST_P(CodeKernelsTest, SubtractionAndRoundingEqualAScalarLoop) {
  for (const size_t size : {1, 33, 384, 1001}) {
    const Vectors v = Gaussian(2, size, size);
    Vector difference(size);
    const float squared =
        GetParam()->subtract(v[0].data(), 2, v[1].data(), 0.5, size, difference.data());
    std::vector<int8_t> bytes(size);
    const ByteSummary summary = GetParam()->round_to_bytes(difference.data(), size, bytes.data());
    for (size_t i = 0; i < size; ++i) {
      ASSERT_EQ(difference[i], v[0][i] * 2 - v[1][i] * 0.5F);
      ASSERT_NEAR(bytes[i] * summary.step, difference[i], 0.501 * summary.step);
    }
    EXPECT_NEAR(squared, -PlainDistance(Metric::kDot, difference, difference), 1e-5 * squared);
    EXPECT_EQ(summary.sum, std::accumulate(bytes.begin(), bytes.end(), 0));
    EXPECT_EQ(std::max<int>(std::ranges::max(bytes), -std::ranges::min(bytes)), kMaxSq8Value);
  }
}

TEST_P(CodeKernelsTest, AProjectionEqualsAScalarLoopAlsoAtTheExtremes) {
  std::mt19937 random(1);
  constexpr size_t kOutputs = 2 * kTileOutputs;
  for (const size_t inputs : {4, 36, 1000}) {
    for (const int entry : {0, kMaxMatrixEntry, -kMaxMatrixEntry}) {
      const auto entries =
          Filled<int8_t>(inputs * kOutputs, -kMaxMatrixEntry, kMaxMatrixEntry, entry, random);
      const auto input = Filled<int8_t>(inputs, -127, 127, entry != 0 ? 127 : 0, random);
      std::vector<int32_t> sums(kOutputs);
      Vector plain(kOutputs);
      for (size_t i = 0; i < entries.size(); ++i) {
        const size_t row = i / (inputs * kTileOutputs) * kTileOutputs + i / 4 % kTileOutputs;
        sums[row] += entries[i];
        plain[row] += entries[i] * input[i / (4 * kTileOutputs) % (inputs / 4) * 4 + i % 4];
      }
      Vector out(kOutputs);
      GetParam()->project({entries.data(), sums.data(), 4, inputs, kOutputs}, input.data(), 0.25F,
                          out.data());
      ASSERT_EQ(out, plain);
    }
  }
}

TEST_P(CodeKernelsTest, EncodingRoundsToTheNearestLevelAndKeepsTheSigns) {
  for (const size_t bytes : {64, 192, 832}) {
    const Vector values = Gaussian(1, 2 * bytes, bytes).front();
    std::vector<uint8_t> row(bytes);
    std::vector<uint8_t> signs(bytes / 4);
    const LevelSummary summary =
        GetParam()->encode_levels(values.data(), bytes, 0.25F, row.data(), signs.data());
    double product = 0;
    double magnitudes = 0;
    for (size_t i = 0; i < values.size(); ++i) {
      const double level = (row[i % bytes] >> (i < bytes ? 0 : 4) & 15) - 7.5;
      ASSERT_NEAR(level, std::clamp(4.0 * values[i], -7.5, 7.5), 0.501);
      ASSERT_EQ(signs[i % signs.size()] >> i / signs.size() & 1, values[i] > 0 ? 1 : 0);
      product += level * values[i];
      magnitudes += std::abs(values[i]);
    }
    EXPECT_NEAR(summary.product, product, 1e-5 * product);
    EXPECT_NEAR(summary.magnitudes, magnitudes, 1e-5 * magnitudes);
  }
}

TEST_P(CodeKernelsTest, RowScoresEqualAScalarLoopAlsoAtTheExtremes) {
  std::mt19937 random(1);
  for (const size_t bytes : {64, 128, 192, 256, 2112}) {
    for (const int fixed : {0, 127, -127}) {
      auto planes = Filled<int8_t>(2 * bytes, -127, 127, fixed, random);
      for (size_t i = bytes - kTrailerBytes; i < bytes; ++i) planes[i] = planes[bytes + i] = 0;
      std::vector<std::vector<uint8_t>> rows;
      std::vector<const uint8_t*> pointers;
      std::vector<double> plain;
      for (size_t j = 0; j < kScoreBatch; ++j) {
        auto& row = rows.emplace_back(Filled<uint8_t>(bytes, 0, 255, j == 1 ? 255 : 0, random));
        double product = 0;
        for (size_t i = 0; i < bytes; ++i)
          product += (row[i] & 15) * planes[i] + (row[i] >> 4) * planes[bytes + i];
        double estimate = 0;
        const uint32_t trailer = RandomTrailer(product, random, estimate);
        std::memcpy(&row[bytes - kTrailerBytes], &trailer, sizeof(trailer));
        pointers.push_back(row.data());
        plain.push_back(1e40 + 1e38 * std::max(estimate, -200.0));
      }
      const RowQuery query{planes.data(), kTerms, -200, 1e38, 1e40};
      const double bound = plain[2] + 1e37;
      for (size_t count = 1; count <= kScoreBatch; ++count) {
        double distances[kScoreBatch];
        const uint32_t near =
            GetParam()->score_rows(query, bytes, pointers.data(), count, bound, distances);
        ASSERT_EQ(near >> count, 0);
        for (size_t j = 0; j < count; ++j) {
          ASSERT_NEAR(distances[j], plain[j], 1e36);
          ASSERT_EQ(near >> j & 1, plain[j] <= bound ? 1 : 0);
        }
      }
    }
  }
}

TEST_P(CodeKernelsTest, ASignScanEqualsAScalarLoopAlsoAtTheExtremes) {
  std::mt19937 random(1);
  for (const size_t bytes : {16, 48, 528}) {
    for (const int fixed : {0, kMaxTableEntry}) {
      const auto tables =
          Filled<uint8_t>(2 * bytes * kTableBytes, 0, kMaxTableEntry, fixed, random);
      const std::vector<uint64_t> wanted = {UINT64_MAX, 0, 0x0123456789ABCDEF};
      const size_t block_bytes = kBlockTrailerBytes + bytes * kLineBytes;
      auto blocks = Filled<uint8_t>(wanted.size() * block_bytes, 0, 255, 0, random);
      std::vector<double> plain(wanted.size() * kBlockNodes);
      for (size_t node = 0; node < plain.size(); ++node) {
        uint8_t* const block = &blocks[node / kBlockNodes * block_bytes];
        const size_t place = node % kBlockNodes;
        double product = 0;
        for (size_t j = 0; j < bytes; ++j) {
          const uint8_t signs =
              block[kBlockTrailerBytes + j * kLineBytes + place % 32 * 2 + place / 32];
          product += tables[2 * j * kTableBytes + (signs & 15)] +
                     tables[(2 * j + 1) * kTableBytes + (signs >> 4)];
        }
        const uint32_t trailer = RandomTrailer(product, random, plain[node]);
        std::memcpy(block + place * kTrailerBytes, &trailer, sizeof(trailer));
      }
      // Bounds just around each node's estimate show that its product is exact.
      for (size_t probe = 0; probe < 2 * kBlockNodes; ++probe) {
        const double bound = plain[probe / 2] + (probe % 2 == 0 ? 0.003 : -0.003);
        std::vector<uint64_t> masks = wanted;
        GetParam()->scan_signs({tables.data(), bytes, kTerms}, blocks.data(), masks.size(),
                               static_cast<float>(bound), masks.data());
        for (size_t node = 0; node < plain.size(); ++node) {
          if (std::abs(plain[node] - bound) < 0.001) continue;
          ASSERT_EQ(masks[node / 64] >> node % 64 & 1,
                    plain[node] <= bound ? wanted[node / 64] >> node % 64 & 1 : 0);
        }
      }
    }
  }
}

TEST_P(CodeKernelsTest, ListsTheBitsThatAreSet) {
  const std::vector<uint64_t> words = {0, 1, UINT64_MAX, 0, uint64_t{1} << 63, 0xFF, 0x1FF, 0xA5A5};
  std::vector<uint32_t> plain;
  for (uint32_t i = 0; i < 64 * words.size(); ++i) {
    if ((words[i / 64] >> i % 64 & 1) != 0) plain.push_back(1000 + i);
  }
  std::vector<uint32_t> out(plain.size() + 16);
  out.resize(GetParam()->list_bits(words.data(), words.size(), 1000, out.data()));
  EXPECT_EQ(out, plain);
}

TEST_P(CodeKernelsTest, ExpandingGivesEachWantedNodeOnceWithItsRow) {
  constexpr uint32_t kLimit = 900;
  std::mt19937_64 random(1);
  const uintptr_t origins[12] = {0, 0, 0, 0, 0, 0, 0, 0, 1 << 20, 2 << 20, 3 << 20, 4 << 20};
  std::vector<uint64_t> wanted(kLimit / 64 + 1);
  std::ranges::generate(wanted, random);
  for (const size_t row_bytes : {64, 128, 192, 256, 416}) {
    std::vector<uint64_t> seen(wanted.size());
    std::set<uint32_t> plain_seen;
    for (size_t round = 0; round < 66; ++round) {
      const Visit visit{
          seen.data(), round % 2 == 0 ? nullptr : wanted.data(), kLimit, {origins, row_bytes}};
      std::vector<uint32_t> list(kListEntries, UINT32_MAX);
      std::vector<uint32_t> plain;
      for (size_t i = 0; i < round / 2; ++i) {
        // A list that is read while it changes may hold a node twice.
        const uint32_t node = list[i] = i == 20 ? list[3] : random() % 1000;
        const bool is_wanted =
            node < kLimit && (round % 2 == 0 || (wanted[node / 64] >> node % 64 & 1) != 0);
        if (is_wanted && plain_seen.insert(node).second) plain.push_back(node);
      }
      std::vector<uint32_t> nodes(2 * kListEntries);
      std::vector<const uint8_t*> rows(nodes.size());
      nodes.resize(GetParam()->expand(list.data(), visit, nodes.data(), rows.data()));
      ASSERT_EQ(nodes, plain);
      for (size_t i = 0; i < nodes.size(); ++i) {
        const size_t index = nodes[i] + kFirstChunkRows;
        ASSERT_EQ(reinterpret_cast<uintptr_t>(rows[i]),
                  origins[std::bit_width(index) - 1] + index * row_bytes);
      }
    }
  }
}

}  // namespace
}  // namespace svgdb
