// Shows collections, in tables and as JSON.
#pragma once

#include <string>

#include "svgdb/v1/collection.pb.h"

namespace svgdb::cli {

std::string CollectionToJson(const v1::Collection& collection);

// Prints a row for each collection.
void PrintList(const google::protobuf::RepeatedPtrField<v1::Collection>& collections);

// Prints a row for each setting and figure.
void PrintDescription(const v1::Collection& collection);

}  // namespace svgdb::cli
