#include "harness/process.h"

#include <fcntl.h>
#include <pty.h>
#include <regex.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <stdexcept>
#include <string_view>
#include <system_error>

namespace svgdb::testing {
namespace {

void Check(bool ok, const char* call) {
  if (!ok) throw std::system_error(errno, std::generic_category(), call);
}

// Returns the end to read, then the end to write.
std::array<int, 2> OpenStream(bool terminal) {
  std::array<int, 2> ends{};
  if (terminal) {
    Check(openpty(&ends[0], &ends[1], nullptr, nullptr, nullptr) == 0, "openpty");
    for (const int end : ends) fcntl(end, F_SETFD, FD_CLOEXEC);
  } else {
    Check(pipe2(ends.data(), O_CLOEXEC) == 0, "pipe2");
  }
  return ends;
}

std::vector<char*> Pointers(std::vector<std::string>& strings) {
  std::vector<char*> pointers(strings.size() + 1);
  for (size_t i = 0; i < strings.size(); ++i) pointers[i] = strings[i].data();
  return pointers;
}

std::vector<std::string> WithInherited(std::vector<std::string> environment) {
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    const std::string_view name = text.substr(0, text.find('='));
    if (!name.starts_with("SVGDB_") && !name.ends_with("_proxy") && !name.ends_with("_PROXY")) {
      environment.emplace_back(text);
    }
  }
  return environment;
}

// This uses POSIX regular expressions, because including <regex> takes seconds to compile.
std::optional<std::string> LastGroup(const std::string& pattern, const std::string& text) {
  regex_t regex;
  if (regcomp(&regex, pattern.c_str(), REG_EXTENDED | REG_NEWLINE) != 0) {
    throw std::invalid_argument(pattern);
  }
  std::vector<regmatch_t> groups(regex.re_nsub + 1);
  const bool found = regexec(&regex, text.c_str(), groups.size(), groups.data(), 0) == 0;
  regfree(&regex);
  if (!found) return std::nullopt;
  return text.substr(groups.back().rm_so, groups.back().rm_eo - groups.back().rm_so);
}

}  // namespace

Process::Process(const ProcessOptions& options) {
  std::vector<std::string> command = options.command;
  std::vector<std::string> environment = WithInherited(options.environment);
  const std::vector<char*> argv = Pointers(command);
  const std::vector<char*> envp = Pointers(environment);
  const std::array<int, 2> out = OpenStream(/*terminal=*/false);
  const std::array<int, 2> err = OpenStream(options.terminal);

  pid_ = fork();
  Check(pid_ >= 0, "fork");
  if (pid_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (options.max_open_files) {
      const auto files = static_cast<rlim_t>(*options.max_open_files);
      const rlimit limit{files, files};
      setrlimit(RLIMIT_NOFILE, &limit);
    }
    dup2(out[1], STDOUT_FILENO);
    dup2(err[1], STDERR_FILENO);
    execve(argv[0], argv.data(), envp.data());
    _exit(127);
  }
  close(out[1]);
  close(err[1]);
  collectors_.emplace_back([this, out] { Collect(out[0], &ProcessResult::out); });
  collectors_.emplace_back([this, err] { Collect(err[0], &ProcessResult::err); });
}

Process::~Process() {
  Signal(SIGKILL);
  Wait();
}

void Process::Collect(int descriptor, std::string ProcessResult::* stream) {
  std::array<char, 1U << 16U> buffer{};
  for (bool open = true; open;) {
    const ssize_t got = read(descriptor, buffer.data(), buffer.size());
    open = got > 0 || (got < 0 && errno == EINTR);
    const MutexLock lock(mutex_);
    if (got > 0) (result_.*stream).append(buffer.data(), got);
    if (!open) --open_streams_;
    changed_.notify_all();
  }
  close(descriptor);
}

std::string Process::AwaitLogLine(const std::string& pattern) {
  MutexLock lock(mutex_);
  while (true) {
    const std::string whole_lines = result_.err.substr(0, result_.err.rfind('\n') + 1);
    if (const auto group = LastGroup(pattern, whole_lines)) return *group;
    if (open_streams_ == 0) {
      throw std::runtime_error("ended before logging " + pattern + ":\n" + result_.err);
    }
    changed_.wait(lock);
  }
}

void Process::Signal(int signal) const {
  if (pid_ > 0) kill(pid_, signal);
}

ProcessResult Process::Wait() {
  if (pid_ > 0) {
    int status = 0;
    while (waitpid(pid_, &status, 0) < 0 && errno == EINTR) {
    }
    pid_ = -1;
    collectors_.clear();
    const MutexLock lock(mutex_);
    result_.exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  const MutexLock lock(mutex_);
  return result_;
}

}  // namespace svgdb::testing
