#include "lab/cli/picture.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace svgdb::lab {
namespace {

constexpr int kSidePixels = 640;
constexpr int kMarginPixels = 24;
constexpr int kCaptionPixels = 24;
constexpr double kMiddle = kSidePixels / 2.0;

}  // namespace

Picture::Picture(std::span<const float> points) : points_(points) {
  std::array<double, 2> low = {points[0], points[1]};
  std::array<double, 2> high = low;
  for (size_t i = 0; i < points.size(); ++i) {
    low[i % 2] = std::min<double>(low[i % 2], points[i]);
    high[i % 2] = std::max<double>(high[i % 2], points[i]);
  }
  middle_x_ = (low[0] + high[0]) / 2;
  middle_y_ = (low[1] + high[1]) / 2;
  const double extent = std::max(high[0] - low[0], high[1] - low[1]);
  pixels_per_unit_ = (kSidePixels - 2 * kMarginPixels) / (extent > 0 ? extent : 1);
}

void Picture::Shade(absl::FunctionRef<bool(std::span<const float>)> is_inside) {
  std::string runs;
  for (int y = 0; y < kSidePixels; ++y) {
    int length = 0;
    for (int x = 0; x <= kSidePixels; ++x) {
      const std::array point = {
          static_cast<float>(middle_x_ + (x + 0.5 - kMiddle) / pixels_per_unit_),
          static_cast<float>(middle_y_ - (y + 0.5 - kMiddle) / pixels_per_unit_)};
      if (x < kSidePixels && is_inside(point)) {
        ++length;
      } else if (length > 0) {
        absl::StrAppend(&runs, "M", x - length, " ", y, "h", length, "v1H", x - length, "z");
        length = 0;
      }
    }
  }
  absl::StrAppend(&elements_, "<path id='decision' fill='#9ecae1' d='", runs, "'/>\n");
}

void Picture::DrawGraph(const Adjacency& lists) {
  std::string mutual;
  std::string one_way;
  for (NodeId from = 0; from < lists.size(); ++from) {
    for (const NodeId to : lists[from]) {
      const bool is_mutual = std::ranges::find(lists[to], from) != lists[to].end();
      if (is_mutual && to < from) continue;
      absl::StrAppend(is_mutual ? &mutual : &one_way, "M", At(from), "L", At(to));
    }
  }
  absl::StrAppend(&elements_, "<path id='mutual' stroke='#999' d='", mutual, "'/>\n",
                  "<path id='one-way' stroke='#999' stroke-dasharray='2 3' d='", one_way, "'/>\n");
  for (NodeId node = 0; node < lists.size(); ++node) DrawCircle(node, 2.5, "");
}

void Picture::DrawSearch(std::span<const NodeId> path, NodeId target) {
  absl::StrAppend(&elements_, "<polyline fill='none' stroke='#d62728' stroke-width='3' points='");
  for (const NodeId node : path) absl::StrAppend(&elements_, At(node), " ");
  absl::StrAppend(&elements_, "'/>\n");
  for (const NodeId node : path) DrawCircle(node, node == path[0] ? 7 : 4, " fill='#d62728'");
  DrawCircle(target, 9, " fill='none' stroke='#2ca02c' stroke-width='3'");
  absl::StrAppendFormat(&elements_,
                        "<text x='%d' y='%d' font-family='sans-serif' font-size='13'>Greedy search "
                        "from row %d (red) for row %d (green) ends at row %d. Steps: %d.</text>\n",
                        kMarginPixels, kSidePixels + kCaptionPixels / 2, path.front(), target,
                        path.back(), path.size() - 1);
}

std::string Picture::ToSvg() const {
  return absl::StrFormat(
      "<svg xmlns='http://www.w3.org/2000/svg' width='%1$d' height='%2$d' viewBox='0 0 %1$d "
      "%2$d'>\n<rect width='%1$d' height='%2$d' fill='white'/>\n%3$s</svg>\n",
      kSidePixels, kSidePixels + kCaptionPixels, elements_);
}

double Picture::X(NodeId node) const {
  return kMiddle + (points_[2 * node] - middle_x_) * pixels_per_unit_;
}

double Picture::Y(NodeId node) const {
  return kMiddle - (points_[2 * node + 1] - middle_y_) * pixels_per_unit_;
}

std::string Picture::At(NodeId node) const {
  return absl::StrFormat("%.1f,%.1f", X(node), Y(node));
}

void Picture::DrawCircle(NodeId node, double radius, const char* style) {
  absl::StrAppendFormat(&elements_,
                        "<circle cx='%.1f' cy='%.1f' r='%g'%s><title>%d</title></circle>\n",
                        X(node), Y(node), radius, style, node);
}

}  // namespace svgdb::lab
