// Names a collection's vectors, and shows their recall.

import { h } from "./dom.js";
import { labelled, meter, muted, select } from "./widgets.js";

export const vectorName = (spec) => spec.name || "unnamed";

/** Such as "384-d cosine". */
export function vectorShape(spec) {
  if (spec.kind === "sparse") return "sparse";
  const parts = [spec.kind === "multi" && "multi", `${spec.dimension}-d`, spec.metric];
  return [...parts, spec.dtype === "float16" && spec.dtype].filter(Boolean).join(" ");
}

/**
 * Returns the spec that is named, or else the first dense one, or else the first.
 * @param {object[]} specs
 * @param {string | undefined} name
 */
export function chooseVector(specs, name = "") {
  const dense = specs.find((spec) => spec.kind === "dense");
  return specs.find((spec) => spec.name === name) ?? dense ?? specs[0];
}

export const specsOf = (info) => info.vectors.map((vector) => vector.spec);

/** @returns {unknown} The point's vector of this spec, if it has one. */
export function vectorOf(point, spec) {
  if (!spec.name) return point.vector;
  return Object.hasOwn(point.vectors ?? {}, spec.name) ? point.vectors[spec.name] : undefined;
}

/** Offers the choice of a vector, if there are several. */
export function vectorSelect(specs, chosen, attributes) {
  const options = specs.map((spec) => [spec.name, `${vectorName(spec)} (${vectorShape(spec)})`]);
  return specs.length > 1 && labelled("Vector", select("using", options, chosen.name, attributes));
}

/** The recall of the vector that has had the most searches measured, if any is dense. */
export function mainRecall(info) {
  const all = info.vectors.map((vector) => vector.recall).filter(Boolean);
  return all.sort((a, b) => b.measured_searches - a.measured_searches)[0];
}

/** The measured recall of a vector's searches, against what they asked for. */
export function recallGauge(info, recall) {
  if (!recall) return muted("exact");
  const target = recall.requested ?? info.target_recall;
  const asked = `target ${+target.toFixed(3)}`;
  if (recall.measured === undefined) return muted(`not measured yet, ${asked}`);
  if (recall.measured_searches === 0) return muted(`exact at this size, ${asked}`);
  // A measurement of some searches scatters around its target.
  const kind = recall.measured >= target - 0.01 ? "good" : "warning";
  // The bar starts at a half, since all that matters happens near its end.
  const place = (value) => Math.max(0, 2 * value - 1);
  const bar = meter(place(recall.measured), place(target));
  return h(`span.recall.${kind}`, {}, h("b", {}, recall.measured.toFixed(3)), bar, muted(asked));
}
