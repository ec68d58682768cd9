// Runs a program and collects its output. Failures throw, which fails a test.
#pragma once

#include <sys/types.h>

#include <condition_variable>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "core/base/mutex.h"

namespace svgdb::testing {

struct ProcessOptions {
  // The program's path, then its arguments.
  std::vector<std::string> command = {};
  // NAME=VALUE entries. The program inherits no SVGDB_* variable and no proxy setting.
  std::vector<std::string> environment = {};
  std::optional<int> max_open_files = std::nullopt;
  // Whether standard error is a terminal.
  bool terminal = false;
};

struct ProcessResult {
  // The code is 128 + N if signal N ended the program.
  int exit_code = 0;
  std::string out;
  std::string err;
};

// The program is killed when this object is destroyed, or when the thread that started it ends.
class Process {
 public:
  explicit Process(const ProcessOptions& options);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t pid() const { return pid_; }

  // Waits for a line of standard error that matches `pattern`, and returns the last group of the
  // match. Throws if the program ends first.
  std::string AwaitLogLine(const std::string& pattern);

  void Signal(int signal) const;

  // Waits for the program to end.
  ProcessResult Wait();

 private:
  // Appends all that can be read from `descriptor` to the member `stream` of `result_`.
  void Collect(int descriptor, std::string ProcessResult::* stream);

  pid_t pid_ = -1;  // -1 once Wait() has reaped the program.
  Mutex mutex_;
  std::condition_variable changed_;
  ProcessResult result_ ABSL_GUARDED_BY(mutex_);
  int open_streams_ ABSL_GUARDED_BY(mutex_) = 2;
  std::vector<std::jthread> collectors_;
};

}  // namespace svgdb::testing
