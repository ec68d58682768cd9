// Searches by keywords, a vector or a point, or by a hybrid of those that are given.

import { collectionPath } from "./api.js";
import { h } from "./dom.js";
import { explain } from "./explain.js";
import { parseId, parseTyped } from "./json.js";
import { go, linkTo } from "./links.js";
import { nearnessColumn, pointTable } from "./point_table.js";
import { curl, pythonSearch } from "./snippets.js";
import { chooseVector, specsOf, vectorSelect } from "./vectors.js";
import {
  card,
  codeBlock,
  counted,
  failure,
  filterField,
  form,
  input,
  labelled,
  muted,
  select,
} from "./widgets.js";

const DEFAULT_K = 10;
const VECTOR_EXAMPLES = {
  dense: "[0.12, -0.4, …]",
  sparse: '{"indices": [7, 90], "values": [0.5, 1.2]}',
  multi: "[[0.12, -0.4, …], …]",
};

/** @returns {{title: string, query: object}[]} One for each field that is filled in. */
function partsOf(values, spec) {
  const vector_name = spec?.name || undefined;
  const vector = parseTyped(values.vector, "vector");
  const key = !spec || spec.kind === "dense" ? "vector" : spec.kind;
  const id = values.id?.trim();
  return [
    values.text && {
      title: "Keywords",
      query: { text: { text: values.text, field: values.field } },
    },
    vector !== undefined && { title: "Vector", query: { [key]: vector, vector_name } },
    id && { title: "Point", query: { id: parseId(id), vector_name } },
  ].filter(Boolean);
}

function requestOf(values, parts) {
  const queries = parts.map((part) => part.query);
  return {
    ...(queries.length > 1 ? { hybrid: { queries, fusion: values.fusion } } : queries[0]),
    k: Number(values.k ?? DEFAULT_K),
    filter: parseTyped(values.filter, "filter"),
    target_recall: values.recall && Number(values.recall),
    explain: true,
  };
}

/** Runs the parts of a hybrid alone, for a column with each hit's rank in each of them. */
async function rankColumns(ask, parts, { hybrid, k, filter, target_recall }) {
  if (!hybrid) return [];
  const depth = Math.max(50, 2 * k);
  const batch = { queries: hybrid.queries, k: depth, filter, target_recall, with_payload: false };
  const { results } = await ask("search-batch", batch);
  const own = hybrid.queries.at(-1).id;
  return parts.map(({ title }, place) => {
    const ids = results[place].hits.map((hit) => hit.id).filter((id) => id !== own);
    const cell = ({ id }) => (ids.includes(id) ? `#${ids.indexOf(id) + 1}` : muted("–"));
    return { title: `By ${title.toLowerCase()}`, kind: "number", cell };
  });
}

async function results({ info, values, ask }, spec) {
  const parts = partsOf(values, spec);
  if (parts.length === 0)
    return h(
      "p.hint",
      {},
      "Give keywords, a point's id or a vector. Give several for a hybrid search.",
    );
  const request = requestOf(values, parts);
  const start = performance.now();
  const { hits, explanation } = await ask("search", request);
  const took = `in ${(performance.now() - start).toFixed(0)} ms, with the network`;
  const columns = [nearnessColumn(hits), ...(await rankColumns(ask, parts, request))];
  const keywords = values.text
    ? { text: values.text, field: values.field ?? info.text_fields[0].name }
    : undefined;
  const rows = pointTable(info, hits, { columns, keywords, using: spec?.name });
  return [
    card(
      [counted(hits.length, "hit"), " ", muted(took)],
      hits.length ? rows : muted("Nothing was found."),
    ),
    h(
      "div.halves",
      {},
      card(
        "How it was answered",
        explain(
          explanation,
          parts.map((part) => part.title),
        ),
      ),
      card(
        "The same request",
        codeBlock("curl", curl(collectionPath(info.name, "search"), request)),
        codeBlock("Python", pythonSearch(info.name, request)),
      ),
    ),
  ];
}

/** @param {import("./main.js").Context} context */
export async function searchPage(context) {
  const { info, values } = context;
  const specs = specsOf(info);
  const spec = chooseVector(specs, values.using);
  const fields = info.text_fields.map(({ name }) => [name, name]);
  const keywords = fields.length
    ? { dir: "auto" }
    : { disabled: true, placeholder: "The collection has no text field" };
  const onchange = ({ target }) => {
    target.form.elements.vector.placeholder =
      VECTOR_EXAMPLES[chooseVector(specs, target.value).kind];
  };
  const recalls = [
    ["", `Default (${info.target_recall})`],
    ["0.9", "0.9"],
    ["0.99", "0.99"],
    ["1", "Exact"],
  ];
  return [
    form(
      "card.stack",
      (typed) => go(linkTo(info.name, "search", typed)),
      h(
        "div.row",
        {},
        labelled("Keywords", input("text", values.text, keywords), "wide"),
        fields.length > 1 && labelled("In the field", select("field", fields, values.field)),
        labelled(
          "Near the point",
          input("id", values.id, { class: "mono", placeholder: "Its id" }),
        ),
        labelled(
          "Near the vector",
          input("vector", values.vector, {
            class: "mono",
            placeholder: VECTOR_EXAMPLES[spec?.kind],
          }),
          "wide",
        ),
        vectorSelect(specs, spec, { onchange }),
      ),
      h(
        "div.row",
        {},
        filterField(values.filter),
        labelled(
          "Hits",
          input("k", values.k ?? DEFAULT_K, { type: "number", min: 1, max: 1000 }),
          "narrow",
        ),
        labelled("Target recall", select("recall", recalls, values.recall)),
        labelled(
          "Fuse a hybrid by",
          select(
            "fusion",
            [
              ["", "Scores"],
              ["rrf", "Ranks"],
            ],
            values.fusion,
          ),
        ),
        h("button.primary", { id: "search" }, "Search"),
      ),
    ),
    await results(context, spec).catch(failure),
  ];
}
