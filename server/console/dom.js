// Builds elements. A string always becomes a text node, so no data can turn into markup.

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */

/** @param {Child[]} children */
const present = (children) =>
  children.flat(Infinity).filter((child) => child !== false && child != null);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/**
 * @param {string} tag The element's name, with any classes after dots.
 * @param {Record<string, unknown>} attributes One that starts with "on" is a listener.
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  if (classes.length) element.className = classes.join(" ");
  return fill(element, attributes, children);
}

/** Works like h(), but takes classes as an attribute. @returns {SVGElement} */
export function svg(name, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

/** @param {Element} element @param {Child[]} children */
export function setChildren(element, ...children) {
  element.replaceChildren(...present(children));
}
