// Runs a program and collects its output. Failures throw, which ends a test as failed.
#pragma once

#include <sys/types.h>

#include <condition_variable>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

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
  // 128 + N after signal N.
  int exit_code = 0;
  std::string out;
  std::string err;
};

// The program is killed with the object, or when the thread that started it dies.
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
  void Collect(int descriptor, std::string& text);

  pid_t pid_ = -1;  // -1 once it was waited for.
  std::mutex mutex_;
  std::condition_variable changed_;
  ProcessResult result_;  // Guarded by mutex_ while a collector runs.
  int open_streams_ = 2;  // Guarded by mutex_.
  std::vector<std::jthread> collectors_;
};

}  // namespace svgdb::testing
