// The fixture of the tests that run the CLI.
#pragma once

#include <string>
#include <vector>

#include "tests/e2e/server_fixture.h"

namespace svgdb::testing {

using Words = std::vector<std::string>;

// Runs the svgdb binary against the test's server.
class CliFixture : public ServerFixture {
 protected:
  ProcessOptions Command(const Words& words) const {
    ProcessOptions options = CliCommand(words);
    options.environment = {"SVGDB_SERVER=" + server_->address()};
    return options;
  }

  // Returns the output of a command that must succeed quietly.
  std::string Svgdb(const Words& words) const {
    const ProcessResult result = Process(Command(words)).Wait();
    EXPECT_EQ(result.exit_code, 0) << words.front();
    EXPECT_EQ(result.err, "");
    return result.out;
  }

  void ExpectFailure(const Words& words, const std::string& cause) const {
    const ProcessResult result = Process(Command(words)).Wait();
    EXPECT_TRUE(result.exit_code == 1 || result.exit_code == 2)
        << result.exit_code << ": " << cause;
    EXPECT_THAT(result.err, ::testing::StartsWith("svgdb: "));
    EXPECT_THAT(result.err, ::testing::HasSubstr(cause));
    EXPECT_EQ(result.err.find('\n'), result.err.size() - 1) << result.err;
  }
};

}  // namespace svgdb::testing
