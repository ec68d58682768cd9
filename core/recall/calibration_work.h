#pragma once

namespace svgdb {

// What a step in the background did: nothing, the renewal of something that was still good, or
// something that was lacking.
enum class CalibrationWork { kNone, kUpkeep, kUrgent };

}  // namespace svgdb
