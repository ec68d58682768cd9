#pragma once

#include <string>
#include <string_view>

namespace svgdb {

// Makes users' text safe for a status message or a log line: quoted, with control
// characters escaped, and cut to 80 bytes at a character boundary.
std::string Quote(std::string_view text);

}  // namespace svgdb
