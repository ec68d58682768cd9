// Writes CSV and TSV.
#pragma once

#include <memory>

#include "client/formats/io/output_file.h"
#include "client/formats/vector_writer.h"

namespace svgdb::client {

// Writes the columns "id" and "vector", then one for each payload field in order of appearance.
std::unique_ptr<VectorWriter> MakeCsvWriter(std::unique_ptr<OutputFile> file, char delimiter);

}  // namespace svgdb::client
