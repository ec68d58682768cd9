#include "core/distance/kernels.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cfloat>
#include <cstring>
#include <fstream>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "tests/core/each_kernel.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

constexpr size_t kSizes[] = {1, 3, 16, 31, 32, 33, 64, 96, 100, 128, 784, 1537, kMaxDimension};

size_t Padded(size_t size) {
  return (size + kCodeBlockBytes - 1) / kCodeBlockBytes * kCodeBlockBytes;
}

class KernelsTest : public ::testing::TestWithParam<const Kernels*> {};

INSTANTIATE_TEST_SUITE_P(Each, KernelsTest, ::testing::ValuesIn(KernelsToTest()), NameOfKernels);

TEST_P(KernelsTest, EveryFloat16WidensToItsValueAndMidpointsRoundToEven) {
  constexpr uint16_t kInfinity = 0x7C00;
  // The extra byte leaves the halves unaligned.
  std::vector<char> bytes(1 + 2 * kInfinity);
  for (uint16_t bits = 0; bits < kInfinity; ++bits) std::memcpy(&bytes[1 + 2 * bits], &bits, 2);
  Vector values(kInfinity);
  GetParam()->widen_halves(&bytes[1], values.size() - 3, values.data());
  GetParam()->widen_halves(&bytes[bytes.size() - 6], 3, &values[values.size() - 3]);
  Vector midpoints;
  for (int bits = 0; bits < kInfinity; ++bits) {
    const int exponent = bits >> 10;
    ASSERT_EQ(values[bits],
              std::ldexp(bits % 1024 + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25));
    if (bits > 0) midpoints.push_back(-(values[bits - 1] + values[bits]) / 2);
  }
  midpoints.insert(midpoints.end(), {-kFloat16Overflow, -std::nextafter(kFloat16Overflow, 0.0F)});
  std::vector<uint16_t> rounded(midpoints.size());
  GetParam()->narrow_to_halves(midpoints.data(), midpoints.size(), rounded.data());
  for (int i = 0; i < kInfinity; ++i) ASSERT_EQ(rounded[i], 0x8000 + i + i % 2) << i;
  EXPECT_EQ(rounded.back(), 0x8000 + kInfinity - 1);
}

TEST_P(KernelsTest, MaxSimAgreesWithAScalarLoop) {
  for (const auto [query_rows, rows, columns] :
       {std::array<size_t, 3>{1, 1, 1}, {32, 100, 128}, {17, 5, 3}, {70, 13, 33}}) {
    const Vectors query = Gaussian(query_rows, columns, 1);
    const Vector matrix = Gaussian(1, rows * columns, 2).front();
    const Vector gains = Gaussian(1, rows, 3).front();
    Vector largest((query_rows + kMaxSimTile - 1) / kMaxSimTile * kMaxSimTile);
    Vector tiles(largest.size() * columns);
    for (size_t row = 0; row < query_rows; ++row) {
      for (size_t i = 0; i < columns; ++i)
        tiles[(row / kMaxSimTile * columns + i) * kMaxSimTile + row % kMaxSimTile] = query[row][i];
    }
    for (const float* factors : {gains.data(), static_cast<const float*>(nullptr)}) {
      GetParam()->max_sim({tiles.data(), query_rows, matrix.data(), rows, columns, factors, nullptr,
                           largest.data()});
      for (size_t row = 0; row < query_rows; ++row) {
        double expected = -HUGE_VAL;
        for (size_t j = 0; j < rows; ++j) {
          const double dot =
              std::inner_product(query[row].begin(), query[row].end(), &matrix[j * columns], 0.0);
          expected = std::max(expected, dot * (factors != nullptr ? factors[j] : 1));
        }
        ASSERT_NEAR(largest[row], expected, 1e-4) << query_rows << " x " << rows;
      }
    }
  }
}

TEST_P(KernelsTest, MaxSimOfPairsEqualsAScalarLoop) {
  constexpr size_t kRows = 13;
  constexpr size_t kColumns = 5;
  std::mt19937 random(1);
  const auto draw = [&](size_t count, int most) {
    std::uniform_int_distribution<int16_t> values(-most, most);
    std::vector<ValuePair> pairs(count);
    for (ValuePair& pair : pairs) pair = {values(random), values(random)};
    return pairs;
  };
  const std::vector<ValuePair> tile = draw(kMaxSimTile * kColumns, INT16_MAX);
  const std::vector<ValuePair> matrix = draw(kRows * kColumns, 511);
  const Vector gains(kRows, 0.5);
  const Vector biases = Gaussian(1, kRows, 2).front();
  Vector largest(kMaxSimTile);
  GetParam()->max_sim_of_pairs({tile.data(), kMaxSimTile, matrix.data(), kRows, kColumns,
                                gains.data(), biases.data(), largest.data()});
  for (size_t row = 0; row < kMaxSimTile; ++row) {
    float expected = -HUGE_VALF;
    for (size_t j = 0; j < kRows; ++j) {
      int32_t dot = 0;
      for (size_t i = 0; i < kColumns; ++i) {
        const ValuePair a = tile[i * kMaxSimTile + row];
        const ValuePair b = matrix[j * kColumns + i];
        dot += a.first * b.first + a.second * b.second;
      }
      expected = std::max(expected, static_cast<float>(dot) / 2 + biases[j]);
    }
    ASSERT_EQ(largest[row], expected) << row;
  }
}

TEST_P(KernelsTest, AddingWeightsLeavesTheSumsOfZeroWeightsAlone) {
  Vector weights(48);
  for (size_t i = 0; i < weights.size(); ++i) weights[i] = static_cast<float>(i % 3) - 1;
  for (const float factor : {3.0F, -3.0F}) {
    Vector sums(weights.size(), -0.0F);
    GetParam()->add_weights(weights.data(), factor, weights.size(), sums.data());
    for (size_t i = 0; i < sums.size(); ++i) {
      EXPECT_EQ(sums[i], factor * weights[i]);
      EXPECT_EQ(std::signbit(sums[i]), factor * weights[i] <= 0);
    }
  }
}

TEST_P(KernelsTest, FloatKernelsAgreeWithAScalarLoop) {
  for (const size_t size : kSizes) {
    const Vectors v = Gaussian(2, size, size);
    double squared = 0;
    double dot = 0;
    for (size_t i = 0; i < size; ++i) {
      squared += std::pow(v[0][i] * 0.5 - v[1][i] * 3.0, 2);
      dot += static_cast<double>(v[0][i]) * v[1][i];
    }
    EXPECT_NEAR(GetParam()->squared_l2(v[0].data(), 0.5, v[1].data(), 3, size), squared,
                1e-5 * squared);
    EXPECT_NEAR(GetParam()->dot(v[0].data(), v[1].data(), size), dot, 1e-6 * size);
    EXPECT_EQ(GetParam()->squared_l2(v[0].data(), 0.3F, v[0].data(), 0.3F, size), 0);
  }
}

TEST_P(KernelsTest, Sq8ProductsEqualAScalarLoopAlsoAtTheExtremes) {
  std::mt19937 random(1);
  for (const size_t size : kSizes) {
    const size_t bytes = Padded(size);
    std::vector<std::vector<int8_t>> codes(7, std::vector<int8_t>(bytes));
    std::vector<const int8_t*> pointers;
    for (auto& code : codes) {
      for (int8_t& value : code) value = static_cast<int8_t>(random() % 255 - kMaxSq8Value);
      pointers.push_back(code.data());
    }
    for (const size_t i : {0, 5}) std::ranges::fill(codes[i], kMaxSq8Value);
    for (const size_t i : {1, 6}) std::ranges::fill(codes[i], -kMaxSq8Value);
    for (const auto& query : codes) {
      std::vector<int32_t> products(codes.size() + 3);
      GetParam()->dot_sq8(query.data(), pointers.data(), codes.size(), bytes, products.data());
      for (size_t j = 0; j < codes.size(); ++j) {
        ASSERT_EQ(products[j],
                  std::inner_product(query.begin(), query.end(), codes[j].begin(), 0L));
      }
    }
  }
}

TEST_P(KernelsTest, ManhattanKernelsAgreeWithAScalarLoopAlsoAtTheExtremes) {
  std::mt19937 random(1);
  for (const size_t size : kSizes) {
    const Vectors v = Gaussian(2, size, size);
    const double plain = PlainDistance(Metric::kL1, v[0], v[1]);
    EXPECT_NEAR(GetParam()->l1(v[0].data(), v[1].data(), size), plain, 1e-5 * plain);

    std::vector<std::vector<int8_t>> rows(5, std::vector<int8_t>(Padded(size)));
    std::vector<const int8_t*> pointers;
    for (auto& row : rows) {
      for (int8_t& value : row) value = static_cast<int8_t>(random());
      pointers.push_back(row.data());
    }
    std::ranges::fill(rows[0], 0);
    std::ranges::fill(rows[4], -1);
    for (const auto& query : rows) {
      int32_t counts[8];
      GetParam()->hamming(query.data(), pointers.data(), rows.size(), query.size(), counts);
      for (size_t j = 0; j < rows.size(); ++j) {
        int32_t bits = 0;
        double sum = 0;
        for (size_t i = 0; i < 8 * query.size(); ++i)
          bits += (query[i / 8] ^ rows[j][i / 8]) >> i % 8 & 1;
        for (size_t i = 0; i < size; ++i) sum += std::abs(3 + 0.5 * query[i] - 2.0 * rows[j][i]);
        ASSERT_EQ(counts[j], bits);
        ASSERT_NEAR(GetParam()->l1_sq8(query.data(), 0.5, rows[j].data(), 2, 3, size), sum,
                    1e-5 * sum);
      }
    }
  }
}

TEST_P(KernelsTest, QuantizationRoundsToTheNearestLevelAndReportsWhatItMissed) {
  for (const size_t size : kSizes) {
    const Vector vector = Around({Vector(size, 5)}, 1, 2, size).front();
    std::vector<int8_t> code(size);
    const Sq8Summary coded = GetParam()->encode_sq8(vector.data(), size, code.data());
    double missed = 0;
    for (size_t i = 0; i < size; ++i) {
      const double error = vector[i] - (coded.mean + static_cast<double>(coded.step) * code[i]);
      ASSERT_LE(std::abs(error), 0.501 * coded.step);
      ASSERT_GE(code[i], -kMaxSq8Value);
      missed += error * error;
    }
    EXPECT_NEAR(coded.error, std::sqrt(missed), 1e-3 * std::sqrt(missed) + 1e-6);
    EXPECT_EQ(coded.squared_code_norm,
              std::inner_product(code.begin(), code.end(), code.begin(), 0));
  }
}

TEST_P(KernelsTest, SortedInsertsEqualTheStandardLibrarys) {
  constexpr size_t kSize = 300;
  std::mt19937_64 random(1);
  std::vector<uint64_t> entries(kSize + kSortedPadding, std::bit_cast<uint64_t>(DBL_MAX));
  std::vector<uint64_t> plain;
  for (size_t size = 0; size < kSize; ++size) {
    const uint64_t value =
        size % 7 == 6 ? plain[size / 2] : random() / 2 % std::bit_cast<uint64_t>(DBL_MAX);
    const size_t at = std::ranges::lower_bound(plain, value) - plain.begin();
    plain.insert(plain.begin() + at, value);
    ASSERT_EQ(GetParam()->insert_sorted(entries.data(), size, value), at);
    ASSERT_TRUE(std::equal(plain.begin(), plain.end(), entries.begin()));
  }
}

TEST_P(KernelsTest, GaussiansAgreeWithExpAndMarkWhatIsTooCoarse) {
  constexpr size_t kBytes = 96;
  std::mt19937 random(1);
  std::vector<std::vector<int8_t>> codes(23, std::vector<int8_t>(kBytes));
  std::vector<const int8_t*> pointers;
  std::vector<KernelPoint> points;
  std::vector<uint32_t> to;
  for (auto& code : codes) {
    for (int8_t& value : code) value = static_cast<int8_t>(random() % 255 - kMaxSq8Value);
    const float step = 5e-4F * static_cast<float>(points.size() + 1);
    points.push_back({step, 100 * step,
                      step * step * std::inner_product(code.begin(), code.end(), code.begin(), 0),
                      0});
    pointers.push_back(code.data());
    to.insert(to.begin(), to.size());
  }
  float values[26];
  ASSERT_TRUE(GetParam()->gaussians(points.data(), pointers.data(), 1, to.data(), to.size(), kBytes,
                                    values));
  for (size_t j = 0; j < to.size(); ++j) {
    double squared = std::pow(points[1].mean - points[to[j]].mean, 2);
    for (size_t i = 0; i < kBytes; ++i)
      squared += std::pow(points[1].step * codes[1][i] - points[to[j]].step * codes[to[j]][i], 2);
    EXPECT_NEAR(values[j] / std::exp(-std::min<double>(squared, kMaxExponent)), 1, 1e-4) << j;
  }
  points[to[5]].error = 100;
  EXPECT_FALSE(GetParam()->gaussians(points.data(), pointers.data(), 1, to.data(), to.size(),
                                     kBytes, values));
  EXPECT_EQ(
      std::count_if(values, values + to.size(), [](float value) { return std::isnan(value); }), 1);
}

TEST_P(KernelsTest, AMatrixOfGaussiansEqualsItsRows) {
  constexpr size_t kPoints = 50;
  constexpr size_t kStride = 3 * kTileColumns;
  std::mt19937 random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const size_t bytes = kCodeBlockBytes * (1 + random() % 20);
    std::vector<std::vector<int8_t>> codes(kPoints, std::vector<int8_t>(bytes));
    std::vector<const int8_t*> pointers;
    std::vector<KernelPoint> points;
    const bool is_coarse = trial % 2 == 0;
    for (auto& code : codes) {
      // Values at both ends of the range would show a sum that saturates.
      for (int8_t& value : code)
        value = static_cast<int8_t>(std::clamp(static_cast<int>(random() % 500) - 250, -127, 127));
      const float step = 2e-5F * static_cast<float>(points.size() + 1);
      points.push_back({step, 100 * step,
                        step * step * std::inner_product(code.begin(), code.end(), code.begin(), 0),
                        is_coarse && random() % 10 == 0 ? 100.0F : 0});
      pointers.push_back(code.data());
    }
    std::vector<uint32_t> rows(1 + random() % 40);
    std::vector<uint32_t> columns(random() % (kStride + 1));
    for (auto* members : {&rows, &columns})
      std::ranges::generate(*members, [&] { return random() % kPoints; });
    const size_t first_length = random() % (columns.size() + 1);
    std::vector<float> matrix(rows.size() * kStride, -1);
    std::vector<int8_t> scratch(kTileColumns * bytes);
    const bool is_valid = GetParam()->gaussian_matrix(
        {points.data(), pointers.data(), bytes, rows.data(), rows.size(), columns.data(),
         columns.size(), first_length, matrix.data(), kStride, scratch.data()});
    ASSERT_TRUE(is_valid || is_coarse);
    for (size_t row = 0; row < rows.size(); ++row) {
      const size_t length = std::min(columns.size(), first_length + row);
      std::vector<float> expected(length + 3);
      if (!kPortableKernels.gaussians(points.data(), pointers.data(), rows[row], columns.data(),
                                      length, bytes, expected.data())) {
        ASSERT_FALSE(is_valid);
      }
      expected.resize(length);
      ASSERT_THAT(Vector(&matrix[row * kStride], &matrix[row * kStride + length]),
                  ::testing::Pointwise(::testing::NanSensitiveFloatEq(), expected));
    }
  }
}

TEST_P(KernelsTest, APassOfDescentEqualsAScalarOne) {
  constexpr size_t kSize = 16;
  const Vector matrix = Scaled(Gaussian(1, kSize * kSize, 1), 0.1F).front();
  const Vector limits(kSize, 0.01F);
  Vector weights(kSize, 0.2F);
  Vector residuals = Gaussian(1, kSize, 2).front();
  Vector plain_weights = weights;
  Vector plain_residuals = residuals;
  for (size_t j = 0; j < kSize; ++j) {
    const float change = std::max(plain_residuals[j], -plain_weights[j]);
    plain_weights[j] += change;
    for (size_t i = 0; i < kSize; ++i) plain_residuals[i] -= change * matrix[j * kSize + i];
  }
  EXPECT_TRUE(GetParam()->descend(matrix.data(), kSize, kSize, limits.data(), weights.data(),
                                  residuals.data()));
  EXPECT_THAT(weights, ::testing::Pointwise(::testing::FloatNear(1e-5F), plain_weights));
  EXPECT_THAT(residuals, ::testing::Pointwise(::testing::FloatNear(1e-5F), plain_residuals));
}

TEST(KernelChoiceTest, IsTheBestThatTheCpuReports) {
#ifdef __aarch64__
  EXPECT_EQ(BestKernels().name, "neon");
#else
  std::ifstream cpuinfo("/proc/cpuinfo");
  std::string flags;
  while (std::getline(cpuinfo, flags) && !flags.starts_with("flags")) continue;
  const auto has = [&](const char* flag) { return flags.find(flag) != std::string::npos; };
  EXPECT_EQ(BestKernels().name, has(" avx512_vnni") ? "avx512-vnni"
                                : has(" avx512bw")  ? "avx512"
                                : has(" avx2")      ? "avx2"
                                                    : "portable");
#endif
}

}  // namespace
}  // namespace svgdb
