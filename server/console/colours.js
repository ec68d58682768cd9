// Gives points colours by the values of a payload field. A colour is a class in pages.css.

import { flatten, valueText } from "./fields.js";

const CATEGORY_COLOURS = 10;
const RAMP_COLOURS = 5;

/**
 * @returns {{colourOf: (point: object) => string, legend: {colour: string, text: string}[]}}
 *     Many distinct numbers are split into ranges. Otherwise the commonest values get colours.
 */
export function colourBy(path, points) {
  if (!path) return { colourOf: () => "category-0", legend: [] };
  const valueOf = (point) => flatten(point.payload).get(path)?.[0];
  const values = points.map(valueOf).filter((value) => value !== undefined);
  const counts = new Map();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);

  let legend;
  if (counts.size > CATEGORY_COLOURS && values.every((value) => typeof value === "number")) {
    values.sort((a, b) => a - b);
    const quantile = (_, i) => values[Math.floor((i * values.length) / RAMP_COLOURS)];
    const starts = [...new Set(Array.from({ length: RAMP_COLOURS }, quantile))];
    legend = starts.map((start, i) => ({
      colour: `ramp-${i}`,
      text: `from ${Number.isInteger(start) ? start : start.toPrecision(4)}`,
      has: (value) => typeof value === "number" && !(value >= starts[i + 1]),
    }));
  } else {
    const commonest = [...counts].sort((a, b) => b[1] - a[1]).slice(0, CATEGORY_COLOURS);
    legend = commonest.map(([own], i) => ({
      colour: `category-${i}`,
      text: valueText(own),
      has: (value) => value === own,
    }));
  }
  const colourOf = (point) => {
    const value = valueOf(point);
    return legend.find(({ has }) => has(value))?.colour ?? "other";
  };
  const hasOthers = points.some((point) => colourOf(point) === "other");
  return {
    colourOf,
    legend: hasOthers ? [...legend, { colour: "other", text: "others" }] : legend,
  };
}
