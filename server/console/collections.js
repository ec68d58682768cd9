// Lists the collections, and creates one.

import { call } from "./api.js";
import { h } from "./dom.js";
import { go, linkTo } from "./links.js";
import { gettingStarted } from "./start.js";
import { mainRecall, recallGauge, specsOf, vectorShape } from "./vectors.js";
import {
  bytes,
  card,
  chip,
  count,
  input,
  labelled,
  muted,
  openDialog,
  select,
  table,
} from "./widgets.js";

const PAGE_COLLECTIONS = 100;
const METRICS = ["cosine", "l2", "dot", "l1", "hamming"];

function openCreateDialog() {
  const submit = async ({ name, dimension, metric, text_field, language }) => {
    const text_fields = text_field ? [{ name: text_field, language }] : [];
    await call("POST", "collections", { name, dimension: Number(dimension), metric, text_fields });
    return () => go(linkTo(name));
  };
  const dimensions = { type: "number", min: 1, max: 32768, required: true, placeholder: "384" };
  openDialog(
    { title: "New collection", action: "Create", submit },
    labelled("Name", input("name", "", { required: true })),
    h(
      "div.row",
      {},
      labelled("Dimension", input("dimension", "", dimensions), "wide"),
      labelled(
        "Metric",
        select(
          "metric",
          METRICS.map((each) => [each, each]),
        ),
        "wide",
      ),
    ),
    h(
      "div.row",
      {},
      labelled(
        "Field for keywords (optional)",
        input("text_field", "", { placeholder: "text" }),
        "wide",
      ),
      labelled(
        "Its language (optional)",
        input("language", "", { placeholder: "english" }),
        "wide",
      ),
    ),
  );
}

function fieldChips(info) {
  const vector = (spec) => chip((spec.name && `${spec.name}: `) + vectorShape(spec), "accent");
  const text = (field) => chip(`keywords: ${field.name}`);
  return h("div.chips", {}, specsOf(info).map(vector), info.text_fields.map(text));
}

const recallOf = (info) =>
  info.unloaded ? muted(`target ${info.target_recall}`) : recallGauge(info, mainRecall(info));

const COLUMNS = [
  {
    title: "Name",
    cell: (info) => [
      h("a.name", { href: linkTo(info.name) }, info.name),
      info.aliases.length > 0 && h("div.muted", {}, `also ${info.aliases.join(", ")}`),
    ],
  },
  { title: "Fields", cell: fieldChips },
  { title: "Points", kind: "number", cell: (info) => count(info.points) },
  {
    title: "Memory",
    kind: "number",
    cell: (info) => (info.unloaded ? muted("on disk") : bytes(info.memory_bytes)),
  },
  { title: "Recall", kind: "short", cell: recallOf },
];

/** @param {Record<string, string>} values @param {AbortSignal} signal */
export async function collectionsPage({ after = "" }, signal) {
  const path = `collections?limit=${PAGE_COLLECTIONS}&after=${encodeURIComponent(after)}`;
  const [{ collections, next_after }, server] = await Promise.all(
    [path, "server"].map((each) => call("GET", each, undefined, signal)),
  );
  const pages = [
    after && h("a.button", { href: "#/" }, "First page"),
    next_after &&
      h("a.button", { href: `#/?after=${encodeURIComponent(next_after)}` }, "Next page"),
  ];
  return [
    h(
      "div.heading",
      {},
      h("h1", {}, "Collections"),
      muted(`svgdb ${server.version}, ${server.kernel} kernel`),
      h("button.primary", { onclick: openCreateDialog }, "New collection"),
    ),
    collections.length || after ? card("", table(COLUMNS, collections)) : gettingStarted(),
    h("div.buttons", {}, pages),
  ];
}
