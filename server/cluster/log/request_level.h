// The levels (see catalog/level.h) of the public requests that logs and peers receive.
//
// A node passes on the fields of a client's request that it does not know. A request that an older
// node has logged can therefore hold newer fields, which that node never validated and which older
// replicas skip. To agree with them, every replica removes the fields above the entry's level.
#pragma once

#include <google/protobuf/descriptor.h>

#include <cstdint>
#include <string>

namespace svgdb::cluster {

// Returns the lowest level that knows every field of `request`, a serialised message of `type`.
uint32_t LevelOfRequest(const google::protobuf::Descriptor& type, const std::string& request);

// Removes the fields that levels above `level` added, at any depth, without parsing their contents.
// A malformed message is left as it is.
void RemoveFieldsAbove(uint32_t level, const google::protobuf::Descriptor& type,
                       std::string& request);

}  // namespace svgdb::cluster
