// Tells Linux which threads a search is waiting for.
//
// From Linux 6.12 a waking thread preempts one with a longer time slice at once, instead of
// waiting for the next timer tick. Older kernels ignore the slices and heed only priorities.
#pragma once

#include <cstddef>

namespace svgdb {

// The cores that this process may run on.
size_t AvailableCores();

// Gives the calling thread, and those that it starts, a short slice.
void MakeThreadResponsive();

// Lets the calling thread yield to searches, for good.
void LowerThreadPriority();

// Gives a responsive thread a long slice while it exists. A lowered priority could not be
// raised again without privileges.
class BulkWork {
 public:
  BulkWork();
  BulkWork(const BulkWork&) = delete;
  BulkWork& operator=(const BulkWork&) = delete;
  ~BulkWork() { MakeThreadResponsive(); }
};

}  // namespace svgdb
