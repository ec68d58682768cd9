// What is fuzzed. Each target takes any bytes, and aborts if a promise is broken.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

namespace svgdb::fuzz {

struct Target {
  const char* name;
  // Returns whether the input was accepted.
  bool (*run)(std::string_view input);
  // Valid inputs to start from.
  std::vector<std::string> (*seeds)();
};

extern const Target kFiles;
extern const Target kFilters;
extern const Target kHttp;
extern const Target kRequests;
extern const Target kSalvage;
extern const Target kSettings;
extern const Target kSnapshots;

inline constexpr const Target* kTargets[] = {&kFiles,   &kFilters,  &kHttp,     &kRequests,
                                             &kSalvage, &kSettings, &kSnapshots};

inline void Require(bool holds, const std::string& promise) {
  if (holds) return;
  std::fprintf(stderr, "broken: %s\n", promise.c_str());
  std::abort();
}

}  // namespace svgdb::fuzz
