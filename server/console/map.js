// A map of a sample of the points, with the graph's edges around the chosen one.

import { colourBy } from "./colours.js";
import { h, setChildren } from "./dom.js";
import { categoriesOf, labelField, sampleFields, textAt } from "./fields.js";
import { idText, parseId, parseTyped } from "./json.js";
import { layOut } from "./layout.js";
import { go, linkTo, linkToPoint } from "./links.js";
import { Plot } from "./plot.js";
import { loadingPoints } from "./start.js";
import { chooseVector, specsOf, vectorOf, vectorSelect } from "./vectors.js";
import {
  brief,
  count,
  counted,
  failure,
  filterField,
  form,
  labelled,
  muted,
  select,
  shorten,
} from "./widgets.js";

const MAX_POINTS = 1000;
/** The layout's time grows with the numbers in the sample, so long vectors get a smaller one. */
const MAX_NUMBERS = 1_600_000;
const MAX_COLOUR_FIELDS = 20;

/** An empty value would be left out of the URL, and then mean the default. */
const colourValues = (path) => ({ colour: path, plain: path ? "" : "1" });

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

class MapView {
  #plot;
  #legend = h("ul.legend", { "aria-label": "Legend" });
  #details = h("div.details", { "aria-live": "polite" });
  #marks = new Map();
  #colourOf;
  #latestChoice = 0;

  /**
   * @param {import("./main.js").Context} context
   * @param {{spec: object, label?: string, projection: object}} view What is read of each point.
   * @param {object[]} points
   * @param {{places: Map<string, number[]>, placeOther: Function}} layout By packed vector.
   */
  constructor(context, view, points, layout) {
    Object.assign(this, { context, view, points, layout });
    this.#plot = new Plot({
      choose: (mark) => this.choose(mark?.point.id),
      open: (mark) => go(linkToPoint(context.info.name, mark.point.id, view.spec.name)),
    });
    const { size } = layout.places;
    const caption = [
      `${count(points.length)} of ${counted(context.info.points, "point")}`,
      size < points.length && `, with only ${counted(size, "distinct vector")}`,
      ". Near points stay near, but long distances mean little.",
    ];
    this.element = h(
      "div.map",
      {},
      h("section.card", {}, this.#plot.element, this.#legend),
      h(
        "aside.card",
        { "aria-label": "The chosen point" },
        this.#details,
        h("p.muted", {}, caption),
      ),
    );
  }

  #markOf(point) {
    const packed = vectorOf(point, this.view.spec);
    const place = this.layout.places.get(packed) ?? this.layout.placeOther(unpack(packed));
    const label = this.view.label && textAt(point, this.view.label);
    return {
      point,
      place,
      colour: this.#colourOf(point),
      label: shorten(label || idText(point.id), 240),
    };
  }

  /** Keeps a choice in the URL, without drawing the page again. */
  #remember(choice) {
    const { info, values } = this.context;
    history.replaceState(null, "", linkTo(info.name, "map", Object.assign(values, choice)));
  }

  /** @param {string} path Empty for one colour. */
  async colour(path) {
    const { colourOf, legend } = colourBy(path, this.points);
    this.#colourOf = colourOf;
    const marks = this.points.map((point) => this.#markOf(point));
    this.#marks = new Map(marks.map((mark) => [mark.point.id, mark]));
    this.#plot.setMarks(marks);
    const entry = ({ colour, text }) => h("li", {}, h(`span.swatch.${colour}`), brief(text, 40));
    setChildren(this.#legend, legend.map(entry));
    this.#remember(colourValues(path));
    const { id } = this.context.values;
    await this.choose(id ? parseId(id) : undefined);
  }

  /** Returns the mark of a point, and then those of its neighbours in the graph. */
  async #marksAround(id) {
    const { ask } = this.context;
    const { spec, projection } = this.view;
    const [edges] = (await ask("edges", { ids: [id], vector_name: spec.name })).points;
    const { points } = await ask("get", { ids: [id, ...(edges?.neighbors ?? [])], ...projection });
    const present = points.filter((point) => vectorOf(point, spec));
    if (present[0]?.id !== id) throw new Error(`No point ${idText(id)} has this vector.`);
    return present.map((point) => this.#markOf(point));
  }

  /** @param {import("./json.js").Id | undefined} id */
  async choose(id) {
    const choice = ++this.#latestChoice;
    this.#remember({ id: id === undefined ? "" : idText(id) });
    this.#plot.setChosen(this.#marks.get(id));
    let content = [
      h("h2", {}, "Choose a point"),
      h(
        "p",
        {},
        "Click one, or use the arrow keys on the map, to see the edges that a search follows from it.",
      ),
    ];
    try {
      if (id !== undefined) {
        const [chosen, ...neighbours] = await this.#marksAround(id);
        if (choice === this.#latestChoice) this.#plot.setChosen(chosen, neighbours);
        content = this.#describe(chosen, neighbours);
      }
    } catch (error) {
      content = failure(error);
    }
    if (choice === this.#latestChoice) setChildren(this.#details, content);
  }

  #describe(chosen, neighbours) {
    const href = linkToPoint(this.context.info.name, chosen.point.id, this.view.spec.name);
    const item = ({ point, colour, label }) => {
      const onclick = () => {
        document.getElementById("plot").focus({ preventScroll: true });
        this.choose(point.id);
      };
      return h(
        "li",
        {},
        h("button", { onclick }, h(`span.swatch.${colour}`), h("span", { dir: "auto" }, label)),
      );
    };
    return [
      h("h2", {}, muted("Point "), h("a.mono", { href }, brief(idText(chosen.point.id), 60))),
      this.view.label && h("p", { dir: "auto" }, chosen.label),
      h("h3", {}, `${counted(neighbours.length, "edge")} in the graph`),
      h("ul.edges", {}, neighbours.map(item)),
    ];
  }
}

async function drawMap(context, view, colour) {
  const { spec, projection } = view;
  const typed = parseTyped(context.values.filter, "filter");
  const filter = { $and: [{ $has_vector: spec.name }, typed ?? {}] };
  const hasAll =
    context.info.vectors.find((each) => each.spec === spec).points === context.info.points;
  const limit = Math.min(MAX_POINTS, Math.floor(MAX_NUMBERS / spec.dimension));
  const sample = await context.ask("sample", {
    filter: hasAll ? typed : filter,
    limit,
    ...projection,
  });
  const points = sample.points.filter((point) => vectorOf(point, spec));
  if (points.length === 0) throw new Error("No point matches, and has this vector.");
  // Points with equal vectors get one place, as they share one node of the graph.
  const distinct = [...new Set(points.map((point) => vectorOf(point, spec)))];
  const byAngle = ["cosine", "dot"].includes(spec.metric);
  const { places, placeOther } = await layOut(distinct.map(unpack), byAngle, context.signal);
  const layout = { places: new Map(distinct.map((packed, i) => [packed, places[i]])), placeOther };
  context.signal.throwIfAborted();
  const map = new MapView(context, view, points, layout);
  await map.colour(colour);
  return map;
}

/** @param {import("./main.js").Context} context */
export async function mapPage(context) {
  const { info, values } = context;
  if (info.points === 0) return loadingPoints(info.name);
  const specs = specsOf(info).filter((spec) => spec.kind === "dense");
  if (specs.length === 0)
    return h("p.hint", {}, "Only a dense vector has a map, and this collection has none.");
  const spec = chooseVector(specs, values.using);
  const fields = await sampleFields(context);
  const categories = categoriesOf(fields);
  const others = fields.filter((field) => !field.isCategory && field.length <= 200);
  const colour = values.plain ? "" : (values.colour ?? categories[0]?.path ?? "");
  const offered = [...categories, ...others].slice(0, MAX_COLOUR_FIELDS).map(({ path }) => path);
  const paths = [...new Set([...offered, colour].filter(Boolean))];
  const label = labelField(info, fields);
  const projection = {
    with_payload: label ? [...paths, label] : paths,
    with_vector: [spec.name],
    packed: true,
  };

  let map;
  const onchange = (event) => map?.colour(event.target.value);
  const options = [["", "Nothing"], ...paths.map((path) => [path, shorten(path, 40)])];
  const controls = form(
    "card.row",
    (typed) =>
      go(linkTo(info.name, "map", { id: values.id, ...typed, ...colourValues(typed.colour) })),
    filterField(values.filter),
    vectorSelect(specs, spec),
    labelled("Colour by", select("colour", options, colour, { onchange })),
    h("button.primary", { id: "draw" }, "Draw"),
  );
  try {
    map = await drawMap(context, { spec, label, projection }, colour);
    return [controls, map.element];
  } catch (error) {
    return [controls, failure(error)];
  }
}
