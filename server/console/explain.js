// Puts a search's explanation into words.

import { h } from "./dom.js";
import { chip, count, counted } from "./widgets.js";

/** The name and the description of each plan. */
const PLANS = {
  scan: ["Scan", "Every matching point was compared, so the answer is exact."],
  walk: ["Graph search", "The search followed the graph's edges towards the query."],
  filtered_walk: [
    "Filtered graph search",
    "The search followed the graph's edges, and kept the points that match the filter.",
  ],
  walk_then_scan: [
    "Graph search, then scan",
    "The graph gave too few matching points, or cost too much. All were then compared, so the answer is exact.",
  ],
  approximate_scan: [
    "Approximate scan",
    "The compressed vectors of all matching points were compared, and the best were ranked exactly.",
  ],
  keywords: [
    "Keywords",
    "The points that have any of the words were ranked by BM25. The answer is exact.",
  ],
  sparse: [
    "Sparse search",
    "The points that share an index with the query were ranked by inner product. The answer is exact.",
  ],
  hybrid: ["Hybrid", "Each query ran on its own, and their hits were fused into one ranking."],
};

function reasonForEffort({ basis, samples, plan }) {
  if (plan === "keywords" || plan === "sparse" || plan === "hybrid") return "";
  const reasons = {
    request: "The request set the effort.",
    few_matches: "So few points match that a scan is always used.",
    queries: `The effort follows from the measured recall of ${count(samples)} earlier queries of this kind.`,
    stored_points: `The effort follows from the measured recall of ${counted(samples, "stored point")} as queries.`,
    no_evidence:
      "Too few queries of this kind have been measured yet, so the search was exact or very wide.",
    default_window: "This server does not measure recall, so the window was fixed and wide.",
  };
  return reasons[basis] ?? "";
}

function figures({ matches, window, hops, distance_computations, postings }) {
  const work = [
    [window, "candidates in the window"],
    [hops, "nodes expanded"],
    [distance_computations, "distances computed"],
    [postings, "postings scored"],
  ];
  const shown = [[matches, "points in scope"], ...work.filter(([number]) => number > 0)];
  return h(
    "ul.figures",
    {},
    shown.map(([number, what]) => h("li", {}, h("b", {}, count(number)), ` ${what}`)),
  );
}

/** @param {object} explanation @param {string[]} titles What each part of a hybrid searched by. */
export function explain(explanation, titles) {
  const step = (each, title) => {
    const [name, description] = PLANS[each.plan] ?? [each.plan, ""];
    return h(
      "div.step",
      {},
      h("div.chips", {}, title && h("b", {}, `By ${title.toLowerCase()}`), chip(name, "accent")),
      h("p", {}, description, " ", reasonForEffort(each)),
      each.parts.length === 0 && figures(each),
    );
  };
  return [step(explanation), explanation.parts.map((part, place) => step(part, titles[place]))];
}
