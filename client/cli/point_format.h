// Formats the ids, vectors and payloads of points, for tables and for JSON.
#pragma once

#include <string>
#include <vector>

#include "client/cli/output.h"
#include "client/cli/vector_text.h"
#include "svgdb/v1/point.pb.h"

namespace svgdb::cli {

// Returns a JSON number or string. Tables use this form too, to tell 7 from "7".
std::string IdToJson(const v1::PointId& id);

// Shows the parts of points or hits that a projection asked for.
class PointFormat {
 public:
  explicit PointFormat(const v1::Projection& projection)
      : vector_(projection.vector()), payload_(projection.payload()) {}

  void AddHeadings(std::vector<std::string>& cells) const;

  // Shortens long vectors and payloads.
  void AddCells(const v1::Vector& vector, const VectorMap& named, const v1::Payload& payload,
                std::vector<std::string>& cells) const;

  void AddMembers(const v1::Vector& vector, const VectorMap& named, const v1::Payload& payload,
                  JsonObject& object) const;

 private:
  bool vector_;
  bool payload_;
};

}  // namespace svgdb::cli
