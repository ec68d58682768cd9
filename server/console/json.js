// Reads and writes JSON without rounding integers. One beyond 2^53 becomes a BigInt.

/** @typedef {number | bigint | string} Id */

/** @param {string} text */
export function parse(text) {
  // A reviver is slow, and most replies have no long integer.
  if (!/(?<![.\d])\d{16}/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (key, value, context) => {
    if (!Number.isInteger(value) || Number.isSafeInteger(value)) return value;
    if (!context) throw new Error("This browser rounds integers of 64 bits. Use a newer one.");
    return /^-?\d+$/.test(context.source) ? BigInt(context.source) : value;
  });
}

/** Characters that a terminal or an editor would act on, or that cannot be seen. */
const HIDDEN = /[\u007f-\u009f\u00ad\u061c\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff]/g;

/** Returns a string literal that JSON and Python read alike. @param {string} text */
export function quote(text) {
  const escape = (character) => "\\u" + character.charCodeAt(0).toString(16).padStart(4, "0");
  return JSON.stringify(text).replace(HIDDEN, escape);
}

/**
 * Returns one line, and leaves out keys whose values are undefined.
 * @param {unknown} value
 * @param {Record<string, string>} words How null, true and false are spelled, if not as in JSON.
 * @returns {string}
 */
export function stringify(value, words = {}) {
  if (typeof value === "string") return quote(value);
  if (Array.isArray(value)) return `[${value.map((each) => stringify(each, words)).join(", ")}]`;
  if (isObject(value)) {
    const entries = Object.entries(value).filter(([, each]) => each !== undefined);
    const parts = entries.map(([key, each]) => `${quote(key)}: ${stringify(each, words)}`);
    return `{${parts.join(", ")}}`;
  }
  // A large double must not look like an integer, which the server would take as exact.
  if (Number.isInteger(value) && !Number.isSafeInteger(value)) return value.toExponential();
  return words[String(value)] ?? String(value);
}

/** @param {unknown} value */
export function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * Reads what a person typed into a field. Returns undefined if it is blank.
 * @param {string | null} text
 * @param {string} what Names the field in an error.
 */
export function parseTyped(text, what) {
  try {
    return text?.trim() ? parse(text) : undefined;
  } catch (error) {
    throw new Error(`The ${what} is not valid JSON: ${error.message}`);
  }
}

/** Spells an id so that parseId() reads it back: the text "7" is quoted. @param {Id} id */
export function idText(id) {
  if (typeof id !== "string") return String(id);
  return /^\d+$|^\s|\s$/.test(id) || quote(id) !== `"${id}"` ? quote(id) : id;
}

/** @param {string} text @returns {Id} */
export function parseId(text) {
  if (/^\d+$/.test(text)) return parse(BigInt(text).toString());
  return text.startsWith('"') ? parseTyped(text, "id") : text;
}
