// Shows points or hits as a table, with a column for each of the commonest payload fields.

import { h } from "./dom.js";
import { excerpt } from "./excerpt.js";
import { fieldsOf, flatten, labelField, valueText } from "./fields.js";
import { idText } from "./json.js";
import { linkToPoint } from "./links.js";
import { brief, counted, shorten, table } from "./widgets.js";

// These are in characters. The columns beside that of the label share ROOM among them.
const ID_WIDTH = 20;
const VALUE_WIDTH = 24;
const COLUMN_GAP = 4;
const ROOM = 70;

/** The column of a hit's distance, or of its score if it has one. */
export function nearnessColumn(hits) {
  const isScored = hits[0]?.score !== undefined;
  const largest = Math.max(...hits.map((hit) => Math.abs(hit.distance)));
  const decimals = Math.max(0, Math.min(12, 3 - Math.floor(Math.log10(largest || 1))));
  const cell = (hit) => (isScored ? hit.score : hit.distance)?.toFixed(decimals);
  return { title: isScored ? "Score" : "Distance", kind: "number", cell };
}

/** Returns the fields that are wanted, and then as many others as fit. */
function fieldsThatFit(fields, wanted, room, longestIn) {
  const shown = [];
  const isWanted = (field) => wanted.includes(field.path);
  for (const field of fields.toSorted((a, b) => isWanted(b) - isWanted(a))) {
    const width = Math.min(VALUE_WIDTH, Math.max(longestIn(field), field.path.length)) + COLUMN_GAP;
    if (width > room && !isWanted(field) && shown.length > 0) continue;
    room -= width;
    shown.push(field);
  }
  return shown;
}

/**
 * @param {object} info The collection's description.
 * @param {object[]} points
 * @param {object} options
 * @param {object[]} [options.columns] They follow the column of the ids.
 * @param {string[]} [options.wanted] The paths of fields that must be shown.
 * @param {{text: string, field?: string}} [options.keywords] What was searched for.
 * @param {string} [options.using] The vector that the links choose.
 */
export function pointTable(info, points, { columns = [], wanted = [], keywords, using } = {}) {
  const fields = fieldsOf(points);
  const labelPath = keywords?.field ?? labelField(info, fields);
  const label = fields.find(
    (field) => field.path === labelPath && (keywords || field.length > VALUE_WIDTH),
  );
  const flat = points.map((point) => flatten(point.payload));
  const textOf = (place, path) => (flat[place].get(path) ?? []).map(valueText).join(", ");

  const idWidth = Math.min(ID_WIDTH, Math.max(...points.map(({ id }) => idText(id).length)));
  const others = fields.filter((field) => field !== label);
  const longestIn = ({ path }) => Math.max(...points.map((point, i) => textOf(i, path).length));
  const shown = fieldsThatFit(others, wanted, (label ? ROOM : 1.7 * ROOM) - idWidth, longestIn);
  const link = ({ id }) =>
    h("a", { href: linkToPoint(info.name, id, using) }, brief(idText(id), ID_WIDTH));
  const prose = (point, place) =>
    h("div", { dir: "auto" }, excerpt(textOf(place, labelPath), keywords?.text));
  const columnOf = ({ path, types }) => ({
    title: brief(path, VALUE_WIDTH),
    kind: types.join() === "number" ? "number" : "short",
    cell: (point, place) => brief(textOf(place, path), VALUE_WIDTH),
  });
  const all = [
    { title: "Id", kind: "id", cell: link },
    ...columns,
    label && { title: shorten(labelPath, 40), kind: "prose", cell: prose },
    ...shown.map(columnOf),
  ];
  const hidden = others.length - shown.length;
  return [
    table(all, points),
    hidden > 0 && h("p.muted", {}, `Open a point to see ${counted(hidden, "more field")}.`),
  ];
}
