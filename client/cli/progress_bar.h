// The progress display of import and export.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

namespace svgdb::cli {

// A line on standard error that shows the progress through a file, and is erased at the end. Draws
// nothing unless standard error is a terminal.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  // `share` is the fraction done, from 0 to 1, if it is known.
  void Update(uint64_t rows, std::optional<double> share) const;

  double ElapsedSeconds() const;

 private:
  const bool visible_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace svgdb::cli
