// Asks for an API key.

import { forgetKey, hasKey, setKey } from "./api.js";
import { h } from "./dom.js";
import { reload } from "./links.js";
import { failure, form, input, labelled } from "./widgets.js";

export function keyPage() {
  const wasRefused = hasKey();
  forgetKey();
  const submit = ({ key }) => {
    setKey(key.trim());
    reload();
  };
  const rules = {
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    title: "Printable ASCII, without spaces",
  };
  return form(
    "card.stack.alone",
    submit,
    h("h1", {}, "This server needs an API key"),
    h(
      "p.muted",
      {},
      "The key stays in this tab. Commands that you copy from here read it from $SVGDB_API_KEY.",
    ),
    labelled("API key", input("key", "", { type: "password", "data-first": true, ...rules })),
    wasRefused && failure(new Error("That key is not one of this server's.")),
    h("button.primary", {}, "Open the console"),
    h(
      "p.muted",
      {},
      "For a console that Python opened, the key is ",
      h("code", {}, "console.key"),
      ".",
    ),
  );
}
