// libFuzzer's entry points. $FUZZ_TARGET names the target, and the last argument is its corpus.

#include <cstdint>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/targets.h"

namespace {

const svgdb::fuzz::Target* chosen = nullptr;

}  // namespace

extern "C" int LLVMFuzzerInitialize(const int* argc, char*** argv) {
  const char* name = std::getenv("FUZZ_TARGET");
  for (const svgdb::fuzz::Target* target : svgdb::fuzz::kTargets) {
    if (name != nullptr && std::string_view(name) == target->name) chosen = target;
  }
  svgdb::fuzz::Require(chosen != nullptr, "FUZZ_TARGET names a target");
  const std::filesystem::path corpus = (*argv)[*argc - 1];
  if (!std::filesystem::is_directory(corpus)) return 0;
  int number = 0;
  for (const std::string& seed : chosen->seeds())
    std::ofstream(corpus / ("seed-" + std::to_string(++number))) << seed;
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  chosen->run({reinterpret_cast<const char*>(data), size});
  return 0;
}
