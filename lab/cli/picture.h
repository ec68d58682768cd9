// Draws a graph of points in the plane, as Scalable Vector Graphics.
#pragma once

#include <span>
#include <string>

#include "absl/functional/function_ref.h"
#include "lab/rules/exact_space.h"

namespace svgdb::lab {

// Each call draws over the earlier ones. Both axes have the same scale, and y points up.
class Picture {
 public:
  // `points` holds x and y of at least one point, and must outlive the object.
  explicit Picture(std::span<const float> points);

  void Shade(absl::FunctionRef<bool(std::span<const float> point)> is_inside);

  // An edge without its reverse is dashed.
  void DrawGraph(const Adjacency& lists);

  // `path` is not empty.
  void DrawSearch(std::span<const NodeId> path, NodeId target);

  std::string ToSvg() const;

 private:
  double X(NodeId node) const;
  double Y(NodeId node) const;
  std::string At(NodeId node) const;
  void DrawCircle(NodeId node, double radius, const char* style);

  std::span<const float> points_;
  // The coordinates that are drawn at the middle of the canvas.
  double middle_x_;
  double middle_y_;
  double pixels_per_unit_;
  std::string elements_;
};

}  // namespace svgdb::lab
