// Shares the process's file descriptors between clients and everything else.
//
// Linux gives out the lowest free number. So if clients may have only numbers below a bound, those
// above it stay free for RocksDB, the metrics port and the cluster, and nothing has to be counted.
#pragma once

namespace svgdb {

// Raises the soft limit on open files to the hard limit.
void RaiseDescriptorLimit();

// A client's connection must have a descriptor number below this bound.
int ClientDescriptorBound();

// Whether a client that connected now would get a descriptor below ClientDescriptorBound().
bool HasDescriptorForClient();

}  // namespace svgdb
