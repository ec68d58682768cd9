#include "lab/cli/report.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <optional>

#include "absl/strings/str_format.h"
#include "client/cli/output.h"

namespace svgdb::lab {
namespace {

struct Degrees {
  explicit Degrees(const Adjacency& lists) {
    for (const std::vector<NodeId>& list : lists) {
      least = std::min(least, list.size());
      most = std::max(most, list.size());
      edges += list.size();
    }
  }

  size_t least = SIZE_MAX;
  size_t most = 0;
  size_t edges = 0;
};

double Ratio(size_t a, size_t b) { return static_cast<double>(a) / static_cast<double>(b); }

std::optional<double> MedianSigma(std::vector<double> squared_widths) {
  if (squared_widths.empty()) return std::nullopt;
  std::ranges::sort(squared_widths);
  return std::sqrt(squared_widths[squared_widths.size() / 2]);
}

// The shortest text that reads back as the same number.
std::string JsonNumber(std::optional<double> number) {
  if (!number) return "null";
  char text[32];
  return {text, std::to_chars(text, text + sizeof(text), *number).ptr};
}

}  // namespace

std::string TextReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches) {
  std::string text =
      absl::StrFormat("points        %d, of dimension %d\n", space.size(), space.dimension());
  if (const std::optional<double> sigma = MedianSigma(graph.squared_widths))
    absl::StrAppendFormat(&text, "sigma         %g\n", *sigma);
  const Degrees degrees(graph.lists);
  absl::StrAppendFormat(&text, "edges         %d", degrees.edges);
  if (graph.certified_edges > 0)
    absl::StrAppendFormat(&text, ", of which --certify added %d", graph.certified_edges);
  absl::StrAppendFormat(&text, "\ndegree        mean %.2f, from %d to %d",
                        Ratio(degrees.edges, space.size()), degrees.least, degrees.most);
  if (graph.max_degree) absl::StrAppendFormat(&text, "; the rule's bound is %d", *graph.max_degree);
  for (const Navigability& search : searches) {
    // The recall is rounded down, so that only a perfect graph shows 1.0000.
    absl::StrAppendFormat(
        &text, "\nnavigability  %.4f at window %d: %d of %d %s pairs, %.1f distances a search",
        Ratio(search.reached * 10'000 / search.pairs, 10'000), search.window, search.reached,
        search.pairs, search.pairs < space.size() * space.size() ? "sampled" : "possible",
        Ratio(search.computations, search.pairs));
  }
  return text + "\n";
}

std::string JsonReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches) {
  std::vector<std::string> navigability;
  for (const Navigability& search : searches) {
    navigability.push_back(
        cli::JsonObject()
            .AddCount("window", search.window)
            .AddCount("pairs", search.pairs)
            .AddJson("recall", JsonNumber(Ratio(search.reached, search.pairs)))
            .AddJson("distances", JsonNumber(Ratio(search.computations, search.pairs)))
            .ToString());
  }
  const Degrees degrees(graph.lists);
  cli::JsonObject degree;
  degree.AddCount("min", degrees.least)
      .AddJson("mean", JsonNumber(Ratio(degrees.edges, space.size())))
      .AddCount("max", degrees.most)
      .AddJson("bound", graph.max_degree ? std::to_string(*graph.max_degree) : "null");
  cli::JsonObject report;
  report.AddCount("points", space.size())
      .AddCount("dimension", space.dimension())
      .AddJson("sigma", JsonNumber(MedianSigma(graph.squared_widths)))
      .AddCount("edges", degrees.edges)
      .AddCount("certified_edges", graph.certified_edges)
      .AddJson("degree", degree.ToString())
      .AddJson("navigability", cli::JsonList(navigability));
  return report.ToString() + "\n";
}

}  // namespace svgdb::lab
