// Draws the page that the URL names.

import { call, collectionPath, forgetKey, hasKey } from "./api.js";
import { clusterPage } from "./cluster.js";
import { collectionsPage } from "./collections.js";
import { h, setChildren } from "./dom.js";
import { keyPage } from "./key.js";
import { linkTo, reload } from "./links.js";
import { mapPage } from "./map.js";
import { overviewPage } from "./overview.js";
import { pointPage } from "./point.js";
import { pointsPage } from "./points.js";
import { searchPage } from "./search.js";
import { setUpTheme } from "./theme.js";
import { card, counted, failure, muted } from "./widgets.js";

/**
 * What a page of a collection is drawn from.
 * @typedef {object} Context
 * @property {object} info The collection's description.
 * @property {Record<string, string>} values The parameters in the fragment.
 * @property {(action: string, body: object) => Promise<any>} ask Calls a route of the collection.
 * @property {AbortSignal} signal Fires when another page is asked for.
 */

const TABS = new Map([
  ["", { title: "Overview", page: overviewPage }],
  ["points", { title: "Points", page: pointsPage }],
  ["point", { under: "points", page: pointPage }],
  ["search", { title: "Search", page: searchPage }],
  ["map", { title: "Map", page: mapPage }],
]);

const main = document.querySelector("main");

async function collectionPage(name, tab, values, signal) {
  const info = await call("GET", collectionPath(name), undefined, signal);
  const ask = (action, body) => call("POST", collectionPath(info.name, action), body, signal);
  const { page, under = tab } = TABS.get(tab);
  const link = ([path, { title }]) => {
    const current = path === under && "page";
    return title && h("a", { href: linkTo(info.name, path), "aria-current": current }, title);
  };
  return [
    h("div.heading", {}, h("h1", {}, info.name), muted(counted(info.points, "point"))),
    h("nav.tabs", { "aria-label": "Collection" }, [...TABS].map(link)),
    await page({ info, values, ask, signal }).catch((error) => {
      if (error.code === "UNAUTHENTICATED") throw error;
      return failure(error);
    }),
  ];
}

function pageAt(fragment, signal) {
  const url = new URL(fragment.slice(1) || "/", "http://console");
  const values = Object.fromEntries(url.searchParams);
  const [section, name, tab = ""] = url.pathname.slice(1).split("/").map(decodeURIComponent);
  for (const each of ["collections", "cluster"]) {
    const isCurrent = (section || "collections") === each;
    document.getElementById(`nav-${each}`).ariaCurrent = isCurrent ? "true" : null;
  }
  if (section === "") return collectionsPage(values, signal);
  if (section === "cluster") return clusterPage(signal);
  if (section === "collections" && name && TABS.has(tab))
    return collectionPage(name, tab, values, signal);
  throw new Error("There is no such page.");
}

function errorPage(error) {
  if (error.code === "UNAUTHENTICATED") return keyPage();
  const again = h("button", { onclick: reload }, "Try again");
  return [
    h("div.heading", {}, h("h1", {}, "This page cannot be shown")),
    card("", failure(error), again),
  ];
}

let drawing;

async function draw() {
  const isFirst = drawing === undefined;
  const scrolled = history.state?.scrolled ?? 0;
  drawing?.abort();
  const { signal } = (drawing = new AbortController());
  main.ariaBusy = "true";
  let content;
  try {
    content = await pageAt(location.hash, signal);
  } catch (error) {
    content = signal.aborted || errorPage(error);
  }
  if (signal.aborted) return;
  const focused = main.contains(document.activeElement) && document.activeElement.id;
  document.querySelector("dialog")?.close();
  setChildren(main, content);
  document.title = `${main.querySelector("h1").textContent} · svgdb`;
  document.getElementById("forget-key").hidden = !hasKey();
  const next = main.querySelector("[data-first]") ?? (focused && document.getElementById(focused));
  if (next) {
    next.focus();
  } else if (!isFirst) {
    main.focus({ preventScroll: true });
    scrollTo(0, scrolled);
  }
  main.ariaBusy = "false";
}

document.getElementById("skip").addEventListener("click", () => main.focus());
document.getElementById("forget-key").addEventListener("click", () => {
  forgetKey();
  reload();
});
setUpTheme(document.getElementById("theme"));
// The browser would restore the position before the page that had it is drawn again.
history.scrollRestoration = "manual";
addEventListener("scrollend", () => history.replaceState({ scrolled: scrollY }, ""));
addEventListener("hashchange", draw);
draw();
