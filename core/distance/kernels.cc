#include "core/distance/kernels.h"

#include <vector>

namespace svgdb {

std::span<const Kernels* const> SupportedKernels() {
  static const std::vector<const Kernels*> supported = [] {
    std::vector<const Kernels*> kernels;
#ifdef __x86_64__
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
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

}  // namespace svgdb
