// Runs the fuzzers' targets on their seeds, without libFuzzer.

#include <gtest/gtest.h>

#include "tests/fuzz/targets.h"

namespace svgdb::fuzz {
namespace {

TEST(FuzzTest, EverySeedIsAccepted) {
  for (const Target* target : kTargets) {
    for (const std::string& seed : target->seeds())
      EXPECT_TRUE(target->run(seed)) << target->name << ": " << seed;
  }
}

}  // namespace
}  // namespace svgdb::fuzz
