// Reads MongoDB's Extended JSON, which mongoexport writes.
#pragma once

#include <string>

namespace svgdb::client {

// Replaces each wrapper in a value, at any depth, by what it holds: {"$oid": ...} and {"$date":
// ...} by a string, {"$numberLong": ...} and the like by a number, and a binary vector by a list.
// Returns whether there was any wrapper.
bool UnwrapExtendedJson(std::string& json);

}  // namespace svgdb::client
