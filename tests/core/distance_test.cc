#include <gmock/gmock.h>

#include <algorithm>
#include <fstream>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "core/distance/kernels.h"
#include "core/distance/vector_store.h"
#include "tests/support/vectors.h"

namespace svgdb {

// kernels_avx512.cc again, with its intrinsics emulated, for CPUs that lack them.
extern const Kernels kEmulatedAvx512VnniKernels;

namespace {

using namespace svgdb::testing;

constexpr size_t kSizes[] = {1, 3, 16, 31, 32, 33, 64, 96, 100, 128, 784, 1537, kMaxDimension};

size_t Padded(size_t size) {
  return (size + kCodeBlockBytes - 1) / kCodeBlockBytes * kCodeBlockBytes;
}

std::vector<const Kernels*> KernelsToTest() {
  std::vector<const Kernels*> kernels(SupportedKernels().begin(), SupportedKernels().end());
#ifdef __x86_64__
  kernels.push_back(&kEmulatedAvx512VnniKernels);
#endif
  return kernels;
}

class KernelsTest : public ::testing::TestWithParam<const Kernels*> {};

INSTANTIATE_TEST_SUITE_P(Each, KernelsTest, ::testing::ValuesIn(KernelsToTest()),
                         [](const auto& test) {
                           std::string name(test.param->name);
                           std::erase(name, '-');
                           return test.param == &kEmulatedAvx512VnniKernels ? name + "emulated"
                                                                            : name;
                         });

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

TEST_P(KernelsTest, CodeProductsEqualAScalarLoopAlsoAtTheExtremes) {
  std::mt19937 random(1);
  for (const size_t size : kSizes) {
    const size_t bytes = Padded(size);
    std::vector<std::vector<int8_t>> codes(7, std::vector<int8_t>(bytes));
    std::vector<const int8_t*> pointers;
    for (auto& code : codes) {
      for (int8_t& value : code) value = static_cast<int8_t>(random() % 255 - kMaxCode);
      pointers.push_back(code.data());
    }
    for (const size_t i : {0, 5}) std::ranges::fill(codes[i], kMaxCode);
    for (const size_t i : {1, 6}) std::ranges::fill(codes[i], -kMaxCode);
    for (const auto& query : codes) {
      std::vector<int32_t> products(codes.size());
      GetParam()->dot_codes(query.data(), pointers.data(), codes.size(), bytes, products.data());
      for (size_t j = 0; j < codes.size(); ++j) {
        ASSERT_EQ(products[j],
                  std::inner_product(query.begin(), query.end(), codes[j].begin(), 0L));
      }
    }
  }
}

TEST_P(KernelsTest, QuantizationRoundsToTheNearestLevelAndReportsWhatItMissed) {
  for (const size_t size : kSizes) {
    const Vector vector = Around({Vector(size, 5)}, 1, 2, size).front();
    std::vector<int8_t> code(size);
    const Quantization coded = GetParam()->quantize(vector.data(), size, code.data());
    double missed = 0;
    for (size_t i = 0; i < size; ++i) {
      const double error = vector[i] - (coded.mean + static_cast<double>(coded.step) * code[i]);
      ASSERT_LE(std::abs(error), 0.501 * coded.step);
      ASSERT_GE(code[i], -kMaxCode);
      missed += error * error;
    }
    EXPECT_NEAR(coded.error, std::sqrt(missed), 1e-3 * std::sqrt(missed) + 1e-6);
    EXPECT_EQ(coded.squared_code_norm,
              std::inner_product(code.begin(), code.end(), code.begin(), 0));
  }
}

TEST(KernelChoiceTest, IsTheBestThatTheCpuReports) {
  std::ifstream cpuinfo("/proc/cpuinfo");
  std::string flags;
  while (std::getline(cpuinfo, flags) && !flags.starts_with("flags")) continue;
  const auto has = [&](const char* flag) { return flags.find(flag) != std::string::npos; };
  EXPECT_EQ(BestKernels().name, has(" avx512_vnni") ? "avx512-vnni"
                                : has(" avx2")      ? "avx2"
                                                    : "portable");
}

class VectorStoreTest : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Each, VectorStoreTest,
                         ::testing::Values(Metric::kL2, Metric::kCosine, Metric::kDot));

TEST_P(VectorStoreTest, ExactScoresAreRightAndNeverBelowTheirBoundsAtAnyScale) {
  for (const size_t dimension : {2, 40, 300}) {
    Vectors vectors = Around(Scaled(Gaussian(1, dimension, 1), 1000), 8, 1, 2);
    for (const float scale : {1e-42F, 1e-30F, 1e-12F, 1.0F, 1e15F}) {
      vectors = Joined(vectors, Scaled(Gaussian(8, dimension, 3), scale));
    }
    vectors.emplace_back(dimension, 4);
    VectorStore store(dimension, GetParam(), BestKernels());
    store.Reserve(vectors.size());
    for (NodeId node = 0; node < vectors.size(); ++node) {
      store.Set(node, vectors[node]);
      store.Encode(node);
    }
    std::vector<int8_t> code;
    for (const Vector& query : vectors) {
      const Probe probe = store.QueryProbe(query, code);
      for (NodeId node = 0; node < vectors.size(); ++node) {
        const double exact = store.ExactScore(probe, node);
        const double plain = PlainDistance(GetParam(), query, vectors[node]);
        const double lengths = std::sqrt(PlainDistance(Metric::kDot, query, query) *
                                         PlainDistance(Metric::kDot, vectors[node], vectors[node]));
        const double slack = GetParam() == Metric::kDot      ? 1e-6 * lengths
                             : GetParam() == Metric::kCosine ? 1e-3 * plain + 1e-12
                                                             : 1e-5 * plain;
        ASSERT_NEAR(store.ScoreToDistance(exact), plain, slack) << dimension << " " << node;
        double estimate = 0;
        store.Estimate(probe, {&node, 1}, &estimate);
        ASSERT_LE(store.LowestScore(probe, node, estimate), exact) << dimension << " " << node;
      }
    }
  }
}

}  // namespace
}  // namespace svgdb
