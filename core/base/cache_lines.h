#pragma once

#include <boost/align/aligned_allocator.hpp>
#include <vector>

#include "core/base/row_table.h"

namespace svgdb {

// A vector that starts on a cache line, so that no SIMD load of it spans two.
template <typename T>
using CacheLines = std::vector<T, boost::alignment::aligned_allocator<T, kLineBytes>>;

}  // namespace svgdb
