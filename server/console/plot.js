// A scatter plot that can be zoomed, dragged, and walked with the arrow keys.

import { h, setChildren, svg } from "./dom.js";

const [WIDTH, HEIGHT, MARGIN] = [900, 600, 24];
const MAX_ZOOM = 30;
/** How near the pointer must be to a mark, in the plot's units without zoom. */
const REACH = 14;
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @typedef {{place: number[], colour: string, label: string}} Mark Its place is from 0 to 1. */

const at = ({ place: [x, y] }) => [
  MARGIN + x * (WIDTH - 2 * MARGIN),
  MARGIN + y * (HEIGHT - 2 * MARGIN),
];

/** A dot is a line without length, so that it keeps its size under zoom. */
const dot = (mark, kind) => svg("path", { class: `${kind} ${mark.colour}`, d: `M${at(mark)}h0` });

function leastBy(marks, cost) {
  let [best, least] = [undefined, Infinity];
  for (const mark of marks) {
    const own = cost(...at(mark));
    if (own < least) [best, least] = [mark, own];
  }
  return best;
}

export class Plot {
  #marks = [];
  #chosen;
  #neighbours = [];
  #view = { x: 0, y: 0, zoom: 1 };
  #drag;
  #dots = svg("g", { class: "dots" });
  #overlay = svg("g");
  #tip = h("div.tip", { hidden: true, dir: "auto" });
  #canvas;

  /** @param {{choose: (mark?: Mark) => void, open: (mark: Mark) => void}} actions */
  constructor(actions) {
    this.actions = actions;
    this.#canvas = svg(
      "svg",
      {
        id: "plot",
        viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
        tabindex: 0,
        role: "application",
        "aria-label": "Map. Arrow keys choose a point, Enter opens it, plus and minus zoom.",
        onpointerdown: (event) => this.#press(event),
        onpointermove: (event) => this.#move(event),
        onpointerup: (event) => this.#release(event),
        onpointerleave: () => (this.#tip.hidden = true),
        onkeydown: (event) => this.#type(event),
        onwheel: (event) => {
          event.preventDefault();
          this.#zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, this.#pointerAt(event));
        },
      },
      this.#dots,
      this.#overlay,
    );
    const button = (text, label, factor) =>
      h("button", { "aria-label": label, onclick: () => this.#zoom(factor) }, text);
    const buttons = h(
      "div.zoom",
      {},
      button("+", "Zoom in", 1.5),
      button("−", "Zoom out", 1 / 1.5),
    );
    this.element = h("div.plot", {}, this.#canvas, buttons, this.#tip);
  }

  /** @param {Mark[]} marks */
  setMarks(marks) {
    this.#marks = marks;
    setChildren(
      this.#dots,
      marks.map((mark) => dot(mark, "dot")),
    );
  }

  /** Draws lines from the chosen mark to its neighbours. None of them need be among the marks. */
  setChosen(chosen, neighbours = []) {
    [this.#chosen, this.#neighbours] = [chosen, neighbours];
    this.#dots.classList.toggle("faint", chosen !== undefined);
    setChildren(
      this.#overlay,
      neighbours.map((mark) => svg("path", { class: "edge", d: `M${at(chosen)}L${at(mark)}` })),
      neighbours.map((mark) => [dot(mark, "ring"), dot(mark, "dot neighbour")]),
      chosen && [dot(chosen, "ring chosen"), dot(chosen, "dot chosen")],
    );
  }

  #pointerAt({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(
      this.#canvas.getScreenCTM().inverse(),
    );
    return [x, y];
  }

  #markUnder(event) {
    const [px, py] = this.#pointerAt(event);
    return leastBy([...this.#neighbours, ...this.#marks], (x, y) => {
      const distance = Math.hypot(x - px, y - py);
      return distance < REACH / this.#view.zoom ? distance : Infinity;
    });
  }

  #centre() {
    const { x, y, zoom } = this.#view;
    return this.#chosen ? at(this.#chosen) : [x + WIDTH / zoom / 2, y + HEIGHT / zoom / 2];
  }

  #show(x, y, zoom) {
    const [width, height] = [WIDTH / zoom, HEIGHT / zoom];
    x = Math.max(0, Math.min(WIDTH - width, x));
    y = Math.max(0, Math.min(HEIGHT - height, y));
    this.#view = { x, y, zoom };
    this.#canvas.setAttribute("viewBox", [x, y, width, height].join(" "));
  }

  #zoom(factor, [px, py] = this.#centre()) {
    const { x, y, zoom } = this.#view;
    const next = Math.max(1, Math.min(MAX_ZOOM, zoom * factor));
    this.#show(px - ((px - x) * zoom) / next, py - ((py - y) * zoom) / next, next);
  }

  #press(event) {
    if (event.button !== 0) return;
    this.#drag = { held: this.#pointerAt(event), start: event, hasMoved: false };
    this.#canvas.setPointerCapture(event.pointerId);
  }

  #move(event) {
    const mark = this.#drag ? undefined : this.#markUnder(event);
    this.#tip.hidden = !mark;
    if (mark) {
      const box = this.element.getBoundingClientRect();
      this.#tip.textContent = mark.label;
      const left = Math.min(event.clientX - box.x + 12, box.width - this.#tip.offsetWidth);
      this.#tip.style.left = `${left}px`;
      this.#tip.style.top = `${event.clientY - box.y + 16}px`;
    }
    if (!this.#drag) return;
    const { held, start } = this.#drag;
    const [px, py] = this.#pointerAt(event);
    this.#drag.hasMoved ||= Math.hypot(event.x - start.x, event.y - start.y) > 4;
    this.#show(this.#view.x + held[0] - px, this.#view.y + held[1] - py, this.#view.zoom);
  }

  #release(event) {
    if (this.#drag && !this.#drag.hasMoved) this.actions.choose(this.#markUnder(event));
    this.#drag = undefined;
  }

  /** Chooses the nearest mark in a direction, and brings it into view. */
  #walk([dx, dy]) {
    const [px, py] = this.#centre();
    const next = leastBy(this.#marks, (x, y) => {
      const [ahead, aside] = [(x - px) * dx + (y - py) * dy, (x - px) * dy - (y - py) * dx];
      if (!this.#chosen) return Math.hypot(ahead, aside);
      return ahead > 0 ? ahead + 2 * Math.abs(aside) : Infinity;
    });
    if (!next) return;
    const { zoom } = this.#view;
    this.#show(at(next)[0] - WIDTH / zoom / 2, at(next)[1] - HEIGHT / zoom / 2, zoom);
    this.actions.choose(next);
  }

  #type(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in DIRECTIONS) this.#walk(DIRECTIONS[event.key]);
    else if (event.key === "+" || event.key === "=") this.#zoom(1.5);
    else if (event.key === "-") this.#zoom(1 / 1.5);
    else if (event.key === "Escape") this.actions.choose();
    else if (event.key === "Enter" && this.#chosen) this.actions.open(this.#chosen);
    else return;
    event.preventDefault();
  }
}
