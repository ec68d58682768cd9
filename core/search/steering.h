// Lets a caller choose a search's window after the search has had a look at the query.
#pragma once

#include <cstddef>
#include <cstdint>

namespace svgdb {

// How the share of matching points around a query compares with the filter's share of all points.
enum class Locality : uint8_t { kAsElsewhere, kFewerMatches, kMoreMatches };
inline constexpr size_t kLocalities = 3;

// What the first hops of a graph search show about its query.
struct Surroundings {
  // Larger for a query that needs a wider window. It does not depend on the scale of the data, and
  // lies between -kMaxHardness and kMaxHardness.
  float hardness = 0;
  Locality locality = Locality::kAsElsewhere;
};
inline constexpr float kMaxHardness = 6;

// How a search goes on.
struct Course {
  // 0 for a scan.
  size_t window = 0;
  // As in SearchOptions, for that scan.
  double scan_margin = 0;
};

class Steering {
 public:
  // A search asks at most once.
  virtual Course CourseFor(const Surroundings& surroundings) = 0;

 protected:
  ~Steering() = default;
};

// Gives every query the same course, and notes what the search saw.
class FixedSteering final : public Steering {
 public:
  explicit FixedSteering(Course course) : course_(course) {}

  Course CourseFor(const Surroundings& surroundings) override {
    seen_ = surroundings;
    return course_;
  }
  const Surroundings& seen() const { return seen_; }

 private:
  Course course_;
  Surroundings seen_;
};

}  // namespace svgdb
