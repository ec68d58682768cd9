// The addresses of the pages. All that a page shows follows from the fragment of its URL.

import { idText } from "./json.js";

/**
 * @param {string} name The collection.
 * @param {string} tab
 * @param {Record<string, string | null | undefined>} values Those that are empty are left out.
 */
export function linkTo(name, tab = "", values = {}) {
  const query = new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();
  return `#/collections/${encodeURIComponent(name)}${tab && "/" + tab}${query && "?" + query}`;
}

export const linkToPoint = (name, id, using) => linkTo(name, "point", { id: idText(id), using });

/** Goes to a page, or draws it again if it is the present one. @param {string} link */
export function go(link) {
  if (new URL(link, location.href).href !== location.href) history.pushState(null, "", link);
  dispatchEvent(new HashChangeEvent("hashchange"));
}

export const reload = () => go(location.href);
