// Memory and cancellation, below the RPCs.

#include <gmock/gmock.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "server/engine/cgroup.h"
#include "server/engine/memory_budget.h"
#include "server/engine/system_memory.h"
#include "server/size_flag.h"
#include "tests/server/test_database.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using absl::StatusCode;
using ::testing::_;
using ::testing::HasSubstr;
using enum MemoryBudget::Purpose;

constexpr uint64_t kMiB = 1 << 20;

TEST(MemoryBudgetTest, GrowthStopsFirstAndClaimsCountUntilTheyEnd) {
  uint64_t used = 700 * kMiB;
  MemoryBudget budget(1000 * kMiB, [&] { return used; });
  const auto fits = [&](MemoryBudget::Purpose purpose, uint64_t mib) {
    return MemoryBudget::Claim(budget, purpose).Add(mib * kMiB).ok();
  };
  {
    MemoryBudget::Claim claim(budget, kGrowth);
    for (int i = 0; i < 60 * 1024; ++i) ASSERT_THAT(claim.Add(1024), IsOk());
    EXPECT_TRUE(fits(kGrowth, 39));
    EXPECT_FALSE(fits(kGrowth, 41));
    EXPECT_TRUE(fits(kTransient, 189));
    EXPECT_FALSE(fits(kTransient, 192));
  }
  EXPECT_TRUE(fits(kGrowth, 99));
  used = 2000 * kMiB;
  EXPECT_TRUE(fits(kTransient, 1));
  EXPECT_THAT(MemoryBudget::Claim(budget, kGrowth).Add(1),
              StatusIs(StatusCode::kResourceExhausted, HasSubstr("limit of 1000 MiB")));
}

using FileTexts = std::map<std::string, std::string>;

// Calls `read` with a root directory that has just these files.
auto ReadFrom(const FileTexts& files, auto read) {
  const TempDir root;
  for (const auto& [name, content] : files) {
    std::filesystem::create_directories((root.path() / name).parent_path());
    std::ofstream(root.path() / name) << content << '\n';
  }
  return read(root.path());
}

TEST(CgroupTest, TheCpuQuotaIsRoundedUpAndIsTheLeastOfAllGroupsAbove) {
  const auto cores_with = [](const FileTexts& files) { return ReadFrom(files, CgroupCpuLimit); };
  const std::string own = "proc/self/cgroup";
  EXPECT_EQ(cores_with({}), std::nullopt);
  EXPECT_EQ(cores_with({{own, "0::/"}, {"sys/fs/cgroup/cpu.max", "max 100000"}}), std::nullopt);
  EXPECT_EQ(cores_with({{own, "0::/"}, {"sys/fs/cgroup/cpu.max", "10000 100000"}}), 1);
  EXPECT_EQ(cores_with({{own, "0::/pod/app"},
                        {"sys/fs/cgroup/pod/cpu.max", "125000 50000"},
                        {"sys/fs/cgroup/pod/app/cpu.max", "800000 100000"}}),
            3);
  for (const std::string mount : {"sys/fs/cgroup/cpu", "sys/fs/cgroup/cpu,cpuacct"}) {
    FileTexts files = {{own, "6:cpuset:/\n5:cpu,cpuacct:/docker/x"},
                       {mount + "/cpu.cfs_period_us", "100000"},
                       {mount + "/cpu.cfs_quota_us", "200000"}};
    EXPECT_EQ(cores_with(files), 2);
    files[mount + "/cpu.cfs_quota_us"] = "-1";
    EXPECT_EQ(cores_with(files), std::nullopt);
  }
}

TEST(SizeFlagTest, ReadsDockersSpellings) {
  for (const char* text :
       {"1.5g", "1.5G", "1.5gb", "1.5 GiB", "1536m", "1572864k", "1610612736", "1610612736b"})
    EXPECT_EQ(ParseSize(text), uint64_t{3} << 29) << text;
  EXPECT_EQ(ParseSize("0"), 0);
  for (const char* text :
       {"", "g", "-1g", "1.5.1g", "1,5g", "1x", "1km", "1gg", "1ib", "16e", "inf"})
    EXPECT_EQ(ParseSize(text), std::nullopt) << text;
}

TEST(SystemMemoryTest, WhatIsSwappedOutStillCountsAsUsed) {
  EXPECT_EQ(UsedMemoryBytesIn("Name:\tx\nVmRSS:\t 900 kB\nRssAnon:\t 100 kB\nRssFile:\t 800 kB\n"
                              "VmSwap:\t 28 kB\n"),
            128 << 10);
  EXPECT_GT(UsedMemoryBytes(), 0);
}

TEST(SystemMemoryTest, TheLimitIsTheLeastOfTheGroupAndThoseAboveIt) {
  const auto limit_with = [](const FileTexts& files) {
    return ReadFrom(files, AvailableMemoryBytes);
  };
  const std::string own = "proc/self/cgroup";
  const uint64_t machine = limit_with({});
  EXPECT_GT(machine, UsedMemoryBytes());
  EXPECT_EQ(limit_with({{own, "0::/"}, {"sys/fs/cgroup/memory.max", "max"}}), machine);
  EXPECT_EQ(limit_with({{own, "0::/"}, {"sys/fs/cgroup/memory.max", "4096"}}), 4096);
  EXPECT_EQ(limit_with({{own, "0::/"},
                        {"sys/fs/cgroup/memory.max", "4096"},
                        {"sys/fs/cgroup/memory.high", "2048"}}),
            2048);
  EXPECT_EQ(limit_with({{own, "0::/a/b:c/d"},
                        {"sys/fs/cgroup/a/memory.max", "9000"},
                        {"sys/fs/cgroup/a/b:c/memory.max", "8000"},
                        {"sys/fs/cgroup/a/b:c/d/memory.max", "max"}}),
            8000);
  EXPECT_EQ(limit_with({{own, "5:cpu:/x\n4:memory:/docker/x\n0::/"},
                        {"sys/fs/cgroup/memory/memory.limit_in_bytes", "7000"}}),
            7000);
}

TEST(CancellationTest, AWriteThatIsCancelledAtAnyPointIsWholeOrAbsent) {
  TestDatabase db(4);
  ASSERT_THAT(db.Upsert(Gaussian(500, 4, 1)), IsOk());
  const Filter edited = Filter::Exists("edited");
  const Filter others = Filter::AnyOf(std::vector(20, Filter::Not(edited)));
  int patience = 0;
  for (;; ++patience) {
    int polls = 0;
    const auto cancelled = [&] { return ++polls > patience; };
    const auto result = db.docs().writer().Write(
        UpdatePayloads{.selector = others, .set = EncodePayload({{"edited", true}})}, {cancelled});
    if (result.ok()) break;
    ASSERT_THAT(result, StatusIs(StatusCode::kCancelled, _));
    ASSERT_EQ(db.docs().reader().Count(edited), 0);
  }
  EXPECT_GT(patience, 5);
  EXPECT_EQ(db.docs().reader().Count(edited), 500);
}

}  // namespace
}  // namespace svgdb
