#include "core/distance/kernels.h"

#include <cstdlib>
#include <vector>

namespace svgdb {

std::span<const Kernels* const> SupportedKernels() {
  static const std::vector<const Kernels*> supported = [] {
    std::vector<const Kernels*> kernels;
#ifdef __x86_64__
    // Every CPU with these three has F16C and LZCNT too.
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                      __builtin_cpu_supports("bmi2");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl")) {
      if (__builtin_cpu_supports("avx512vnni")) kernels.push_back(&kAvx512VnniKernels);
      kernels.push_back(&kAvx512Kernels);
    }
    if (avx2) kernels.push_back(&kAvx2Kernels);
#elif defined(__aarch64__)
    kernels.push_back(&kNeonKernels);
#endif
    kernels.push_back(&kPortableKernels);
    return kernels;
  }();
  return supported;
}

const char* ChosenKernelName() {
  return std::getenv("SVGDB_KERNEL");  // NOLINT(concurrency-mt-unsafe): nothing sets a variable.
}

const Kernels& BestKernels() {
  static const Kernels& best = *[] {
    const char* const name = ChosenKernelName();
    for (const Kernels* kernels : SupportedKernels()) {
      if (name != nullptr && kernels->name == name) return kernels;
    }
    return SupportedKernels().front();
  }();
  return best;
}

}  // namespace svgdb
