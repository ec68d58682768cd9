#include "client/cli/progress_bar.h"

#include <unistd.h>

#include <cstdio>
#include <string>

#include "absl/strings/str_format.h"

namespace svgdb::cli {
namespace {

constexpr char kEraseLine[] = "\r\x1b[K";
constexpr int kBarWidth = 30;

}  // namespace

ProgressBar::ProgressBar() : visible_(isatty(STDERR_FILENO) == 1) {}

ProgressBar::~ProgressBar() {
  if (visible_) std::fputs(kEraseLine, stderr);
}

void ProgressBar::Update(uint64_t rows, std::optional<double> share) const {
  if (!visible_) return;
  std::string bar;
  if (share) {
    const std::string done(static_cast<size_t>(*share * kBarWidth), '#');
    bar = absl::StrFormat("[%-*s] %3.0f%%  ", kBarWidth, done, *share * 100);
  }
  absl::FPrintF(stderr, "%s%s%d rows, %.0f a second", kEraseLine, bar, rows,
                rows / ElapsedSeconds());
}

double ProgressBar::ElapsedSeconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

}  // namespace svgdb::cli
