// Cuts a long text down to the part that shows why a keyword search found it.

import { h } from "./dom.js";
import { shorten } from "./widgets.js";

const MAX_CHARACTERS = 400;
const CHARACTERS_BEFORE_MATCH = 50;
/** The scripts that are written without spaces. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]/u;

/**
 * Matches the words that start like one of the keywords. The page has no stemmer, so it only drops
 * a final "s", and of several keywords those that are as short as most stop words.
 */
function patternOf(keywords) {
  const words = keywords.match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  const telling = words.filter((word) => word.length > 3 || /\d/.test(word) || UNSPACED.test(word));
  const choices = (telling.length ? telling : words).map((word) =>
    UNSPACED.test(word) ? word : `(?<![\\p{L}\\p{N}])${word.replace(/(?<=...)s$/, "")}\\p{L}*`,
  );
  return choices.length ? new RegExp(`(${choices.join("|")})`, "iu") : undefined;
}

/** @param {string} text @param {string} keywords @returns {import("./dom.js").Child} */
export function excerpt(text, keywords = "") {
  const pattern = patternOf(keywords);
  if (!pattern) return shorten(text, MAX_CHARACTERS);
  const start = text.search(pattern) - CHARACTERS_BEFORE_MATCH;
  const rest =
    start > CHARACTERS_BEFORE_MATCH ? "…" + text.slice(start).replace(/^\S{0,20}\s/, "") : text;
  const parts = shorten(rest, MAX_CHARACTERS).split(pattern);
  return parts.map((part, place) => (place % 2 ? h("mark", {}, part) : part));
}
