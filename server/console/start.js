// Shows how to load data into an empty server, or an empty collection.

import { collectionPath, hasKey } from "./api.js";
import { h } from "./dom.js";
import { quote } from "./json.js";
import { PYTHON_START, curl } from "./snippets.js";
import { card, codeBlock } from "./widgets.js";

/** @param {string} words The rest of the command. */
const importBlock = (words) =>
  codeBlock(
    "From a file: CSV, JSON Lines, .npy or .fvecs",
    `# For a local database, write svgdb --path DIRECTORY.\nsvgdb import ${words}`,
  );

export function gettingStarted() {
  const points = [
    { id: 1, vector: [3, 4], payload: { text: "a red hat" } },
    { id: 2, vector: [0, 1], payload: { text: "a blue coat" } },
  ];
  const shell = [
    curl("collections", { name: "shop", dimension: 2, text_fields: ["text"] }),
    curl(collectionPath("shop", "points"), { points }),
  ];
  const python =
    PYTHON_START +
    'shop = client.create_collection("shop", dimension=2, text_fields=["text"])\n' +
    'shop.upsert([1, 2], [[3, 4], [0, 1]], [{"text": "a red hat"}, {"text": "a blue coat"}])';
  return card(
    "There is no collection yet",
    h(
      "p.muted",
      {},
      "A collection holds points, each with an id, a vector and a payload. Load some in one of these ways, and then reload this page.",
    ),
    hasKey() && h("p.muted", {}, "A key that is limited to some collections sees no others."),
    codeBlock("curl", shell.join("\n")),
    codeBlock("Python", python),
    importBlock("docs embeddings.jsonl --metric cosine"),
  );
}

/** @param {string} name A collection's name, which a shell takes as one word. */
export function loadingPoints(name) {
  const python = `${PYTHON_START}client.collection(${quote(name)}).upsert(ids, vectors, payloads)`;
  return card(
    "There are no points yet",
    codeBlock("Python", python),
    importBlock(`${name} embeddings.jsonl`),
  );
}
