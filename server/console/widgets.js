// The small parts that several pages are made of.

import { h, setChildren } from "./dom.js";

/** @param {number | bigint} number */
export const count = (number) => number.toLocaleString("en");

/** @param {number | bigint} number @param {string} noun */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @param {number} size */
export function bytes(size) {
  const power = Math.min(Math.floor(Math.log2(Math.max(size, 1)) / 10), 4);
  const scaled = size / 1024 ** power;
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][power];
  return `${scaled.toFixed(power > 0 && scaled < 100 ? 1 : 0)} ${unit}`;
}

/** @param {string} text @param {number} most */
export const shorten = (text, most) => (text.length > most ? text.slice(0, most) + "…" : text);

/** Cuts a long value in the middle, since ids and URLs often differ only at their ends. */
export function brief(text, most) {
  if (text.length <= most) return h("bdi", {}, text);
  const cut = `${text.slice(0, Math.floor(most / 3))}…${text.slice(-Math.floor((2 * most) / 3))}`;
  return h("bdi", { title: shorten(text, 1000) }, cut);
}

export const card = (title, ...children) =>
  h("section.card", {}, title && h("h2", {}, title), children);

export const chip = (text, kind = "plain") => h(`span.chip.${kind}`, {}, text);

export const muted = (...children) => h("span.muted", {}, children);

/** @param {Error} error */
export const failure = (error) => h("p.failure", { role: "alert" }, error.message);

/** @param {[label: string, value: unknown, note?: unknown][]} entries */
export function tiles(entries) {
  const tile = ([label, value, note]) =>
    h("div", {}, h("dt", {}, label), h("dd", {}, value), note && h("dd.note", {}, note));
  return h("dl.tiles", {}, entries.filter(Boolean).map(tile));
}

/**
 * @template Row
 * @param {{title: string, cell: (row: Row, place: number) => unknown, kind?: string}[]} columns
 * @param {Row[]} rows
 */
export function table(columns, rows) {
  const shown = columns.filter(Boolean);
  const head = shown.map(({ title, kind }) => h("th", { scope: "col", class: kind }, title));
  const cells = (row, place) =>
    shown.map(({ cell, kind }) => h("td", { class: kind }, cell(row, place)));
  const body = rows.map((row, place) => h("tr", {}, cells(row, place)));
  return h(
    "div.scroller",
    {},
    h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body)),
  );
}

/** A bar that is filled to `share`, with a mark at `target` if there is one. */
export function meter(share, target) {
  const filled = h("span.filled");
  const mark = target !== undefined && h("span.mark");
  // The content security policy allows styles that are set this way, but no style attribute.
  filled.style.width = `${100 * share}%`;
  if (mark) mark.style.left = `${100 * target}%`;
  return h("span.meter", { "aria-hidden": "true" }, filled, mark);
}

export const labelled = (label, control, kind = "plain") =>
  h(`label.field.${kind}`, {}, h("span", {}, label), control);

/** Its id lets the focus return to it when the page is drawn again. */
export const input = (name, value, attributes = {}) =>
  h("input", {
    id: `input-${name}`,
    name,
    value,
    spellcheck: "false",
    autocomplete: "off",
    ...attributes,
  });

/** @param {string | undefined} text */
export const filterField = (text) =>
  labelled(
    "Filter",
    input("filter", text, { class: "mono", placeholder: '{"color": "red", "price": {"$lt": 10}}' }),
    "wide",
  );

/** @param {[value: string, label: string][]} options */
export function select(name, options, chosen, attributes = {}) {
  const option = ([value, label]) => h("option", { value, selected: value === chosen }, label);
  return h("select", { id: `input-${name}`, name, ...attributes }, options.map(option));
}

/** A form that passes its values by name to `submit`. */
export function form(kind, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)));
  };
  return h(`form.${kind}`, { onsubmit }, children);
}

let noticeTimer;

/** Shows a message for a few seconds. @param {string} text */
export function notify(text) {
  const notice = document.getElementById("notice");
  notice.textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => notice.replaceChildren(), 5000);
}

/** Shows text with a button that copies it. */
export function codeBlock(title, text) {
  const code = h("pre", { tabindex: 0, role: "group", "aria-label": title }, text);
  const onclick = async () => {
    try {
      await navigator.clipboard.writeText(text);
      notify("Copied.");
    } catch {
      // Only a page on localhost or behind TLS may write to the clipboard.
      getSelection().selectAllChildren(code);
      notify("The text is selected. Press Ctrl+C to copy it.");
    }
  };
  const copy = h(
    "button.quiet",
    { type: "button", onclick, "aria-label": `Copy ${title}` },
    "Copy",
  );
  return h("figure.code", {}, h("figcaption", {}, title, copy), code);
}

/**
 * Opens a modal form. `submit` takes its values, and returns what to do once the form has closed.
 * If it throws, the form stays open and shows the error.
 *
 * With `canAbort`, closing the form fires the signal that `submit` also takes. Otherwise the form
 * cannot be cancelled once it is submitted, since the server may act on it in any case.
 */
export function openDialog({ title, action, isDangerous, canAbort, submit }, ...children) {
  const closed = new AbortController();
  const problem = h("div");
  const confirm = h(isDangerous ? "button.danger" : "button.primary", {}, action);
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const setRunning = (isRunning) => {
    confirm.disabled = isRunning;
    confirm.textContent = isRunning ? "Working…" : action;
    cancel.disabled = isRunning && !canAbort;
  };
  const run = async (values) => {
    setRunning(true);
    try {
      const next = await submit(values, closed.signal);
      dialog.close();
      next();
    } catch (error) {
      setChildren(problem, failure(error));
      setRunning(false);
    }
  };
  const onclose = () => {
    closed.abort();
    dialog.remove();
  };
  const oncancel = (event) => cancel.disabled && event.preventDefault();
  const buttons = h("div.buttons", {}, cancel, confirm);
  const dialog = h(
    "dialog",
    { "aria-label": title, onclose, oncancel },
    form("stack", run, h("h2", {}, title), children, problem, buttons),
  );
  document.body.append(dialog);
  dialog.showModal();
}
