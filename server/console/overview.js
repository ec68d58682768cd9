// Describes a collection, takes its snapshot and drops it.

import { call, collectionPath, send } from "./api.js";
import { h } from "./dom.js";
import { sampleFields, valueText } from "./fields.js";
import { stringify } from "./json.js";
import { go, linkTo } from "./links.js";
import { curl } from "./snippets.js";
import { loadingPoints } from "./start.js";
import { mainRecall, recallGauge, vectorName, vectorShape } from "./vectors.js";
import {
  brief,
  bytes,
  card,
  chip,
  codeBlock,
  count,
  counted,
  input,
  labelled,
  muted,
  notify,
  openDialog,
  shorten,
  table,
  tiles,
} from "./widgets.js";

const MAX_FIELD_ROWS = 50;

function openSnapshotDialog(info) {
  const path = collectionPath(info.name, "snapshot");
  const download = `${info.name}.snapshot`;
  const submit = async (values, signal) => {
    // A link could not carry the key, and blob() fails if the snapshot is cut short.
    const file = await (await send("GET", path, undefined, signal)).blob();
    return () => {
      const href = URL.createObjectURL(file);
      h("a", { href, download }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      notify(`Downloaded ${download}, ${bytes(file.size)}.`);
    };
  };
  openDialog(
    { title: `Snapshot of ${info.name}`, action: "Download", canAbort: true, submit },
    h(
      "p",
      {},
      "A snapshot is one file with the settings, the points and the graph as of one moment. The browser holds it whole before it saves it, so use curl for one of many gigabytes.",
    ),
    codeBlock("curl", curl(path, undefined, `--fail --output ${download}`)),
  );
}

function openDropDialog(info) {
  const submit = async ({ name }) => {
    if (name !== info.name) throw new Error("That is not the collection's name.");
    await call("DELETE", collectionPath(name));
    return () => {
      go("#/");
      notify(`Dropped ${name}.`);
    };
  };
  openDialog(
    { title: `Drop ${info.name}?`, action: "Drop", isDangerous: true, submit },
    h("p", {}, `This deletes the collection and its ${counted(info.points, "point")} for good.`),
    info.aliases.length > 0 && h("p", {}, `Its aliases go with it: ${info.aliases.join(", ")}.`),
    labelled("Type its name to confirm", input("name", "", { required: true })),
  );
}

function recallTile(info) {
  const { measured, measured_searches = 0, requested } = mainRecall(info) ?? {};
  if (measured_searches === 0)
    return ["Measured recall", "–", `no search sampled yet, target ${info.target_recall}`];
  const note = `over ${count(measured_searches)} sampled searches, target ${+requested.toFixed(3)}`;
  return ["Measured recall", measured.toFixed(3), note];
}

function summary(info) {
  const perPoint = info.points > 0 && `${bytes(info.memory_bytes / info.points)} a point`;
  return tiles([
    [
      "Points",
      count(info.points),
      info.aliases.length > 0 && `also named ${info.aliases.join(", ")}`,
    ],
    ["Memory", bytes(info.memory_bytes), perPoint],
    recallTile(info),
    ["Shards", count(info.shards), `${counted(info.replicas, "replica")} of each`],
  ]);
}

function vectorTable(info) {
  const edges = ({ graph }) =>
    graph && [
      `${graph.mean_degree.toFixed(1)} edges a node`,
      graph.learned_edges > 0 && muted(`, ${count(graph.learned_edges)} learned`),
    ];
  return table(
    [
      { title: "Name", cell: ({ spec }) => vectorName(spec) },
      {
        title: "Kind",
        cell: ({ spec }) =>
          h(
            "div.chips",
            {},
            chip(vectorShape(spec), "accent"),
            spec.vectors_on_disk && chip("on disk"),
          ),
      },
      { title: "Points", kind: "number", cell: (vector) => count(vector.points) },
      { title: "Memory", kind: "number", cell: (vector) => bytes(vector.memory_bytes) },
      { title: "Graph", cell: edges },
      { title: "Recall", cell: ({ recall }) => recallGauge(info, recall) },
    ],
    info.vectors,
  );
}

const TEXT_COLUMNS = [
  {
    title: "Field",
    cell: (field) => [field.name, !field.ready && [" ", chip("being indexed", "warning")]],
  },
  { title: "Language", cell: (field) => field.language || muted("any, without stems") },
  { title: "Points", kind: "number", cell: (field) => count(field.points) },
  { title: "Memory", kind: "number", cell: (field) => bytes(field.memory_bytes) },
];

function payloadTable(info, fields) {
  const name = ({ path }) => [
    h("a", { href: linkTo(info.name, "points", { facets: stringify([path]) }) }, brief(path, 48)),
    path === info.expiry_field && [" ", chip("expiry", "warning")],
  ];
  const examples = ({ distinct }) => shorten(distinct.slice(0, 6).map(valueText).join(", "), 130);
  return table(
    [
      { title: "Field", kind: "short", cell: name },
      { title: "Type", kind: "short", cell: (field) => field.types.join(", ") },
      { title: "Present in", kind: "number", cell: (field) => `${Math.round(100 * field.share)}%` },
      { title: "Examples", kind: "prose", cell: (field) => muted(examples(field)) },
    ],
    fields.slice(0, MAX_FIELD_ROWS),
  );
}

/** @param {import("./main.js").Context} context */
export async function overviewPage(context) {
  const { info } = context;
  const fields = await sampleFields(context);
  return [
    summary(info),
    info.points === 0 && loadingPoints(info.name),
    card("Vectors", vectorTable(info)),
    info.text_fields.length > 0 && card("Text fields", table(TEXT_COLUMNS, info.text_fields)),
    fields.length > 0 &&
      card(["Payload fields ", muted("in a sample")], payloadTable(info, fields)),
    h(
      "div.buttons",
      {},
      h("button", { onclick: () => openSnapshotDialog(info) }, "Take a snapshot"),
      h("button.risky", { onclick: () => openDropDialog(info) }, "Drop the collection"),
    ),
  ];
}
