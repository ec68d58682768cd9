// The kernels that a test of kernels runs on.
#pragma once

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "core/distance/kernels.h"

namespace svgdb {

// The AVX-512 kernels again, with their intrinsics emulated, for CPUs that lack them.
extern const Kernels kEmulatedAvx512Kernels;
extern const Kernels kEmulatedAvx512VnniKernels;

namespace testing {

inline std::vector<const Kernels*> KernelsToTest() {
  std::vector<const Kernels*> kernels(SupportedKernels().begin(), SupportedKernels().end());
#ifdef __x86_64__
  kernels.insert(kernels.end(), {&kEmulatedAvx512Kernels, &kEmulatedAvx512VnniKernels});
#endif
  return kernels;
}

inline std::string NameOfKernels(const ::testing::TestParamInfo<const Kernels*>& test) {
  std::string name(test.param->name);
  std::erase(name, '-');
  return test.index < SupportedKernels().size() ? name : name + "emulated";
}

}  // namespace testing
}  // namespace svgdb
