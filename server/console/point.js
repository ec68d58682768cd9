// Shows one point, and its nearest neighbours.

import { h, svg } from "./dom.js";
import { valueText } from "./fields.js";
import { idText, isObject, parseId, stringify } from "./json.js";
import { go, linkTo, linkToPoint } from "./links.js";
import { nearnessColumn, pointTable } from "./point_table.js";
import {
  chooseVector,
  specsOf,
  vectorName,
  vectorOf,
  vectorSelect,
  vectorShape,
} from "./vectors.js";
import { card, chip, codeBlock, counted, muted, shorten } from "./widgets.js";

const MAX_PRINTED_VALUES = 16;
const MAX_BARS = 1024;
const MAX_VALUE_CHARACTERS = 20_000;

/** Draws a bar for each of the first values. @param {number[]} all */
function bars(all) {
  const values = all.slice(0, MAX_BARS);
  const largest = Math.max(...values.map(Math.abs)) || 1;
  const d = values.map((value, i) => `M${i + 0.5} 0V${-value / largest}`).join("");
  const viewBox = `0 -1 ${Math.max(values.length, 64)} 2`;
  return svg(
    "svg",
    { class: "bars", viewBox, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("path", { d }),
  );
}

function vectorView(spec, vector) {
  const values = spec.kind === "sparse" ? vector.values : vector.flat();
  const size =
    spec.kind === "multi" ? counted(vector.length, "row") : counted(values.length, "value");
  return h(
    "div.vector",
    {},
    h("div.chips", {}, vectorName(spec), chip(vectorShape(spec), "accent")),
    values.length > MAX_PRINTED_VALUES ? bars(values) : h("p.mono", {}, stringify(vector)),
    h("details", {}, h("summary", {}, size), codeBlock("JSON", stringify(vector))),
  );
}

/** Returns the entries of an object by dotted paths. Lists stay whole. */
const entriesOf = (object, prefix = "") =>
  Object.entries(object).flatMap(([key, value]) =>
    isObject(value) && Object.keys(value).length
      ? entriesOf(value, `${prefix}${key}.`)
      : [[prefix + key, value]],
  );

function payloadView(payload) {
  const entry = ([path, value]) => {
    const text = shorten(valueText(value), MAX_VALUE_CHARACTERS);
    return [
      h("dt", {}, path),
      h(typeof value === "string" ? "dd" : "dd.mono", { dir: "auto" }, text),
    ];
  };
  if (Object.keys(payload).length === 0) return muted("This point has no payload.");
  return [
    h("dl.payload", {}, entriesOf(payload).map(entry)),
    h("details", {}, h("summary", {}, "As JSON"), codeBlock("JSON", stringify(payload))),
  ];
}

async function neighbours({ info, ask }, id, specs, spec) {
  const [{ hits }, edges] = await Promise.all([
    ask("search", { id, vector_name: spec.name }),
    spec.kind === "dense" && ask("edges", { ids: [id], vector_name: spec.name }),
  ]);
  const linked = new Set(edges ? edges.points[0]?.neighbors : []);
  const columns = [
    nearnessColumn(hits),
    edges && { title: "Graph", cell: (hit) => linked.has(hit.id) && chip("edge", "accent") },
  ];
  const onchange = (event) => go(linkToPoint(info.name, id, event.target.value));
  return card(
    "Nearest neighbours",
    h("div.row", {}, vectorSelect(specs, spec, { onchange })),
    hits.length ? pointTable(info, hits, { columns, using: spec.name }) : muted("There are none."),
  );
}

/** @param {import("./main.js").Context} context */
export async function pointPage(context) {
  const { info, values, ask } = context;
  const [point] = (await ask("get", { ids: [parseId(values.id ?? "")] })).points;
  if (!point) throw new Error(`There is no point with the id ${values.id}.`);
  const specs = specsOf(info).filter((spec) => vectorOf(point, spec));
  const spec = chooseVector(specs, values.using);
  const link = (tab, text) =>
    h(
      "a.button",
      { href: linkTo(info.name, tab, { id: idText(point.id), using: spec.name }) },
      text,
    );
  const vectors = specs.map((each) => vectorView(each, vectorOf(point, each)));
  return [
    h(
      "div.heading",
      {},
      h("h2", {}, muted("Point "), h("bdi.mono", {}, idText(point.id))),
      h(
        "div.buttons",
        {},
        spec && link("search", "Search from here"),
        spec?.kind === "dense" && link("map", "Show on the map"),
      ),
    ),
    h(
      "div.halves",
      {},
      card("Payload", payloadView(point.payload)),
      card("Vectors", spec ? vectors : muted("This point has none.")),
    ),
    spec && (await neighbours(context, point.id, specs, spec)),
  ];
}
