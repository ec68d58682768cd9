// Tells Linux which threads a search is waiting for.
//
// From Linux 6.12 a waking thread preempts one with a longer time slice at once, instead of
// waiting for the next timer tick. Older kernels ignore the slices and heed only priorities.
#pragma once

#include <cstddef>

namespace svgdb {

// The number of cores that this process may run on.
size_t AvailableCores();

// Gives a short time slice to the calling thread and to the threads that it starts.
void MakeThreadResponsive();

// Permanently lowers the calling thread's priority below that of searches.
void LowerThreadPriority();

// While this object exists, the calling thread has a long time slice. It does not lower the
// thread's priority, because raising that again would need privileges.
class BulkWork {
 public:
  BulkWork();
  BulkWork(const BulkWork&) = delete;
  BulkWork& operator=(const BulkWork&) = delete;
  ~BulkWork() { MakeThreadResponsive(); }
};

}  // namespace svgdb
