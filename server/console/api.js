// Calls the public HTTP API. The key stays in this tab's session, and goes only into a header.

import { parse, stringify } from "./json.js";

const KEY_ITEM = "svgdb-api-key";

export const hasKey = () => sessionStorage.getItem(KEY_ITEM) !== null;
/** @param {string} key */
export const setKey = (key) => sessionStorage.setItem(KEY_ITEM, key);
export const forgetKey = () => sessionStorage.removeItem(KEY_ITEM);

export class ApiError extends Error {
  /** @param {string} code Such as "NOT_FOUND". @param {string} message */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/** The URL is relative to the page's, so the console also works under a proxy's prefix. */
export const urlOf = (path) => new URL(`v1/${path}`, document.baseURI).href;

/** @param {string} name @param {string} [action] */
export const collectionPath = (name, action) =>
  `collections/${encodeURIComponent(name)}${action ? "/" + action : ""}`;

/** @returns {Promise<Response>} */
export async function send(method, path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  if (hasKey()) headers.Authorization = `Bearer ${sessionStorage.getItem(KEY_ITEM)}`;
  let response;
  try {
    response = await fetch(urlOf(path), { method, headers, body: body && stringify(body), signal });
  } catch {
    throw new ApiError("UNAVAILABLE", "The server cannot be reached.");
  }
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new ApiError(error?.code, error?.message ?? `The server answered ${response.status}.`);
}

/** Returns the reply's JSON. */
export async function call(method, path, body, signal) {
  return parse(await (await send(method, path, body, signal)).text());
}
