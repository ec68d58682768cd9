// Shows a cluster's nodes, and where each shard is.

import { call } from "./api.js";
import { h } from "./dom.js";
import { linkTo, reload } from "./links.js";
import { card, chip, count, counted, muted, table, tiles } from "./widgets.js";

const MAX_SHARD_ROWS = 500;
const KINDS = { up: "good", serving: "good", catching_up: "warning", down: "bad", lost: "bad" };

function replicaChip({ node, state, lag, leaving }) {
  const notes = [state?.replace("_", " "), lag > 0 && `${count(lag)} behind`, leaving && "leaving"];
  return chip(`${node}: ${notes.filter(Boolean).join(", ")}`, KINDS[state]);
}

const isWhole = (shard) => shard.replicas.every((replica) => replica.state === "serving");

const SHARD_COLUMNS = [
  {
    title: "Collection",
    cell: ({ collection }) => h("a", { href: linkTo(collection) }, collection),
  },
  { title: "Shard", kind: "number", cell: (shard) => shard.number },
  {
    title: "Points",
    kind: "number",
    cell: ({ replicas }) => count(Math.max(0, ...replicas.map((replica) => replica.points ?? 0))),
  },
  { title: "Replicas", cell: ({ replicas }) => h("div.chips", {}, replicas.map(replicaChip)) },
];

function clusterView({ node: own, nodes, shards, warnings, log_copies, log_sync }) {
  const nodeColumns = [
    { title: "Name", cell: ({ name }) => [name, name === own && muted(" (this one)")] },
    { title: "Address", kind: "id", cell: (node) => node.address },
    {
      title: "State",
      cell: ({ state, draining }) =>
        h("div.chips", {}, chip(state, KINDS[state]), draining && chip("draining", "warning")),
    },
    { title: "Replicas", kind: "number", cell: (node) => count(node.replicas ?? 0) },
    { title: "Points", kind: "number", cell: (node) => count(node.points ?? 0) },
  ];
  const up = nodes.filter((node) => node.state === "up").length;
  const syncs = { always: "synced before each acknowledgement", delayed: "synced with a delay" };
  const shown = shards.toSorted((a, b) => isWhole(a) - isWhole(b)).slice(0, MAX_SHARD_ROWS);
  return [
    warnings.length > 0 &&
      h(
        "ul.failure.warnings",
        {},
        warnings.map((each) => h("li", {}, each)),
      ),
    tiles([
      ["Nodes up", `${up} of ${nodes.length}`],
      [
        "Shards with every replica serving",
        `${count(shards.filter(isWhole).length)} of ${count(shards.length)}`,
      ],
      ["Copies of each log", count(log_copies), syncs[log_sync]],
    ]),
    card("Nodes", table(nodeColumns, nodes)),
    shards.length > 0 &&
      card(
        "Shards",
        table(SHARD_COLUMNS, shown),
        shown.length < shards.length &&
          muted(`And ${counted(shards.length - shown.length, "more shard")}.`),
      ),
  ];
}

/** @param {AbortSignal} signal */
export async function clusterPage(signal) {
  const content = await call("GET", "cluster", undefined, signal).then(clusterView, (error) => {
    if (error.code !== "FAILED_PRECONDITION") throw error;
    const flags = [h("code", {}, "--nats"), " and ", h("code", {}, "--node-name")];
    return card(
      "This server is in no cluster",
      h(
        "p.muted",
        {},
        "It holds every collection whole. Servers that are started with ",
        flags,
        " form a cluster, whose nodes and shards appear here.",
      ),
    );
  });
  const refresh = h("button", { id: "refresh", onclick: reload }, "Refresh");
  return [h("div.heading", {}, h("h1", {}, "Cluster"), refresh), content];
}
