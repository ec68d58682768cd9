// Spells requests for a shell and for Python. Users' text stands only inside quoted literals.

import { hasKey, urlOf } from "./api.js";
import { quote, stringify } from "./json.js";

const shellQuote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const python = (value) => stringify(value, { null: "None", true: "True", false: "False" });

/** The key is named by its variable, and never copied. */
export function curl(path, body, ...options) {
  const key = hasKey() && '-H "Authorization: Bearer $SVGDB_API_KEY"';
  const json = body && `--json ${shellQuote(stringify(body))}`;
  const parts = [`curl ${shellQuote(urlOf(path))}`, key, json, ...options];
  return parts.filter(Boolean).join(" \\\n  ");
}

export const PYTHON_START =
  "import svgdb\n\n" +
  "# It calls $SVGDB_SERVER. For a directory, use Client.local.\n" +
  "client = svgdb.Client()\n";

function pythonQuery({ vector, sparse, multi, id, text, hybrid, vector_name }) {
  if (hybrid) {
    const fusion = hybrid.fusion ? [`fusion=${quote(hybrid.fusion)}`] : [];
    const parts = [...hybrid.queries.map(pythonQuery), ...fusion];
    return `svgdb.Hybrid(\n${parts.map((part) => `        ${part},\n`).join("")}    )`;
  }
  if (text) return `svgdb.Text(${[text.text, text.field].filter(Boolean).map(quote).join(", ")})`;
  let query = python(vector ?? multi);
  if (id !== undefined) query = `svgdb.ById(${python(id)})`;
  if (sparse) query = `svgdb.Sparse(${python(sparse.indices)}, ${python(sparse.values)})`;
  return vector_name ? `svgdb.Using(${quote(vector_name)}, ${query})` : query;
}

/** @param {string} name The collection. @param {object} request The body of a search. */
export function pythonSearch(name, request) {
  const options = ["k", "filter", "target_recall", "explain"]
    .filter((option) => request[option] !== undefined)
    .map((option) => `${option}=${python(request[option])}`);
  const lines = [pythonQuery(request), ...options].map((argument) => `    ${argument},\n`).join("");
  return (
    `${PYTHON_START}hits = client.collection(${quote(name)}).search(\n${lines})\n` +
    "for hit in hits:\n    print(hit)"
  );
}
