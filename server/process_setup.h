// Settings of the whole process, for a server that runs for months.
#pragma once

#include <csignal>
#include <cstddef>

namespace svgdb {

// Blocks SIGTERM, SIGINT and SIGHUP, and returns them. Call it before any thread starts: threads
// inherit the mask, so only sigwait() then ever sees these signals.
sigset_t BlockHandledSignals();

// The cores that the process may run on, or its CPU quota if that is less.
size_t UsableCores();

// Sets up the limit on descriptors, the allocator and the libraries.
void SetUpProcess();

}  // namespace svgdb
