// Finds out which payload fields a collection has, from a sample of its points.

import { isObject, stringify } from "./json.js";

const SAMPLE_POINTS = 100;
const MAX_PATH_BYTES = 256;

/**
 * Returns the scalars of a payload by their dotted paths, as filters see them.
 * @returns {Map<string, unknown[]>}
 */
export function flatten(value = {}, path = null, found = new Map()) {
  if (Array.isArray(value)) {
    for (const each of value) flatten(each, path, found);
  } else if (isObject(value)) {
    for (const [key, each] of Object.entries(value))
      flatten(each, path === null ? key : `${path}.${key}`, found);
  } else if (found.has(path)) {
    found.get(path).push(value);
  } else {
    found.set(path, [value]);
  }
  return found;
}

/** A string stands for itself, unless it could be taken for another value. */
export function valueText(value) {
  const isPlain = typeof value === "string" && !/^(-?\d+(\.\d+)?|true|false|null|\s*)$/.test(value);
  return isPlain ? value : stringify(value);
}

function typeOf(value) {
  if (value === null) return "null";
  return typeof value === "bigint" ? "number" : typeof value;
}

/**
 * @typedef {object} Field
 * @property {string} path
 * @property {string[]} types
 * @property {number} share The share of the points that have it.
 * @property {unknown[]} distinct
 * @property {number} length The mean length of its values as text.
 * @property {boolean} isCategory Whether its values are short, and repeat.
 */

/** @returns {Field[]} The commonest first. */
export function fieldsOf(points) {
  const tallies = new Map();
  for (const point of points) {
    for (const [path, values] of flatten(point.payload)) {
      if (!path || new TextEncoder().encode(path).length > MAX_PATH_BYTES) continue;
      if (!tallies.has(path)) tallies.set(path, []);
      tallies.get(path).push(values);
    }
  }
  const describe = ([path, lists]) => {
    const values = lists.flat();
    const distinct = [...new Set(values)];
    const length = values.reduce((sum, value) => sum + String(value).length, 0) / values.length;
    const types = [...new Set(distinct.map(typeOf))];
    // Prices and lengths repeat by chance.
    const most = (types.includes("string") ? 0.7 : 0.3) * values.length;
    const repeats = (points.length <= 20 && length <= 60) || distinct.length <= most;
    const share = lists.length / points.length;
    return { path, types, share, distinct, length, isCategory: repeats && length <= 200 };
  };
  return [...tallies].map(describe).sort((a, b) => b.share - a.share);
}

/** @param {import("./main.js").Context} context */
export async function sampleFields({ ask }) {
  return fieldsOf((await ask("sample", { limit: SAMPLE_POINTS, with_vector: false })).points);
}

/** The categories, with those first that tell most points apart. @param {Field[]} fields */
export function categoriesOf(fields) {
  // About a dozen values suit a legend or a list of facets best.
  const worth = ({ share, distinct }) =>
    distinct.length === 1 ? 0 : share / (1 + Math.abs(Math.log(distinct.length / 12)));
  return fields.filter((field) => field.isCategory).sort((a, b) => worth(b) - worth(a));
}

/** The path of the field that best says what a point is, if there is one. */
export function labelField(info, fields) {
  const texts = fields.filter((field) => field.share >= 0.5 && field.types.includes("string"));
  const indexed = texts.find(({ path }) => info.text_fields.some(({ name }) => name === path));
  return (indexed ?? texts.sort((a, b) => b.length - a.length)[0])?.path;
}

/** The values of a point's field as one text. */
export const textAt = (point, path) =>
  (flatten(point.payload).get(path) ?? []).map(valueText).join(", ");
