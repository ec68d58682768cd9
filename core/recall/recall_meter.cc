#include "core/recall/recall_meter.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

namespace svgdb {
namespace {

// A change must be followed by this many searches, and the means before and after it must lie this
// many standard errors apart. Every split is tried after every search, so the bar is high.
constexpr size_t kMinAfter = 64;
constexpr double kChangeErrors = 5;

}  // namespace

void RecallMeter::Add(uint64_t serial, double recall, double target) {
  if (serial < first_serial_) return;
  searches_[serial] = {recall, target};
  if (searches_.size() > kCapacity) searches_.erase(searches_.begin());
  DropBeforeChange();
}

// Finds the split at which the two sides differ most, in their recall or in their target.
void RecallMeter::DropBeforeChange() {
  const double count = searches_.size();
  for (double Search::* value : {&Search::recall, &Search::target}) {
    double sum = 0;
    double squares = 0;
    for (const auto& [serial, search] : searches_) {
      sum += search.*value;
      squares += search.*value * search.*value;
    }
    // Recall has a long tail, so the variance counts one more search that found nothing.
    const double variance = (squares - sum * sum / count + 1) / count;
    double most = kChangeErrors;
    auto change = searches_.begin();
    double before = 0;
    double sum_before = 0;
    for (auto search = searches_.begin(); search != searches_.end(); ++search, ++before) {
      if (const double after = count - before; before > 0 && after >= kMinAfter) {
        const double errors = std::abs(sum_before / before - (sum - sum_before) / after) /
                              std::sqrt(variance * (1 / before + 1 / after));
        if (errors > most) change = search;
        most = std::max(most, errors);
      }
      sum_before += search->second.*value;
    }
    if (change == searches_.begin()) continue;
    first_serial_ = change->first;
    searches_.erase(searches_.begin(), change);
    return;
  }
}

std::optional<MeasuredRecall> RecallMeter::Read() const {
  if (searches_.empty()) return std::nullopt;
  MeasuredRecall measured{.searches = searches_.size()};
  std::vector<double> recalls;
  for (const auto& [serial, search] : searches_) {
    recalls.push_back(search.recall);
    measured.mean += search.recall;
    measured.requested += search.target;
  }
  measured.mean /= recalls.size();
  measured.requested /= recalls.size();
  const auto fifth = recalls.begin() + recalls.size() / 20;
  std::ranges::nth_element(recalls, fifth);
  measured.fifth_percentile = *fifth;
  return measured;
}

}  // namespace svgdb
