// Browses the points that match a filter, beside facets that narrow it.

import { h } from "./dom.js";
import { categoriesOf, sampleFields, valueText } from "./fields.js";
import { parseTyped, stringify } from "./json.js";
import { go, linkTo } from "./links.js";
import { pointTable } from "./point_table.js";
import { loadingPoints } from "./start.js";
import {
  brief,
  card,
  count,
  counted,
  failure,
  filterField,
  form,
  labelled,
  meter,
  muted,
  select,
  shorten,
} from "./widgets.js";

const PAGE_POINTS = 25;
const MAX_FACETS = 4;
const FACET_VALUES = 8;

/** Splits a filter into tests of one key each, all of which must hold. */
const testsOf = (filter) =>
  Object.entries(filter).flatMap(([key, value]) =>
    key === "$and" ? value.flatMap(testsOf) : [[key, value]],
  );

/** Spells the filter that has all these tests, or none. */
function filterText(tests) {
  if (tests.length === 0) return "";
  const isFlat = new Set(tests.map(([key]) => key)).size === tests.length;
  const each = tests.map((test) => Object.fromEntries([test]));
  return stringify(isFlat ? Object.fromEntries(tests) : { $and: each });
}

function facetList(path, facetValues, filter, linkWith) {
  const key = path.startsWith("$") ? `$${path}` : path;
  const tests = testsOf(filter);
  const item = ({ value, count: points }) => {
    const others = tests.filter((test) => test[0] !== key || test[1] !== value);
    const isChosen = others.length < tests.length;
    const href = linkWith({ filter: filterText(isChosen ? others : [...tests, [key, value]]) });
    const id = `facet-${encodeURIComponent(stringify([path, value]))}`;
    const parts = [
      meter(points / facetValues[0].count),
      h("span.value", {}, brief(valueText(value), 24)),
      muted(count(points)),
    ];
    return h("li", {}, h("a", { id, href, "aria-current": isChosen && "true" }, parts));
  };
  const items = facetValues.length ? h("ul", {}, facetValues.map(item)) : muted("No values");
  return h("section.facet", {}, h("h2", {}, path), items);
}

async function results({ info, values, ask }, fields) {
  const filter = parseTyped(values.filter, "filter") ?? {};
  const linkWith = (changes) => linkTo(info.name, "points", { ...values, cursor: "", ...changes });
  const order_by = values.order
    ? { field: values.order, descending: values.way === "down" }
    : undefined;
  const usual = categoriesOf(fields)
    .slice(0, MAX_FACETS)
    .map((field) => field.path);
  const added = parseTyped(values.facets, "list of facets") ?? [];
  const paths = [...new Set([...added, ...usual])];
  const [page, matches, ...facets] = await Promise.all([
    ask("scroll", {
      filter,
      order_by,
      cursor: values.cursor,
      limit: PAGE_POINTS,
      with_vector: false,
    }),
    ask("count", { filter }),
    ...paths.map((field) => ask("facet", { field, filter, limit: FACET_VALUES })),
  ]);

  const others = fields.filter(({ path }) => !paths.includes(path)).map(({ path }) => [path, path]);
  const add = ({ facet }) => go(linkWith({ facets: stringify([facet, ...added]) }));
  const facetColumn = h(
    "aside.card",
    { "aria-label": "Facets" },
    paths.map((path, place) => facetList(path, facets[place].values, filter, linkWith)),
    others.length > 0 &&
      form(
        "row",
        add,
        labelled("Another facet", select("facet", others), "wide"),
        h("button", {}, "Show"),
      ),
  );
  const pager = h(
    "div.buttons",
    {},
    values.cursor && h("a.button", { href: linkWith({}) }, "First page"),
    page.next_cursor &&
      h("a.button", { href: linkWith({ cursor: page.next_cursor }) }, "Next page"),
  );
  const title =
    counted(matches.count, "point") + (values.filter ? ` of ${count(info.points)}` : "");
  const rows = page.points.length
    ? pointTable(info, page.points, { wanted: [values.order, ...added] })
    : muted("No point matches.");
  const list = card(title, rows, pager);
  return fields.length ? h("div.split", {}, facetColumn, list) : list;
}

/** @param {import("./main.js").Context} context */
export async function pointsPage(context) {
  const { info, values } = context;
  if (info.points === 0) return loadingPoints(info.name);
  const fields = await sampleFields(context);
  const orders = [["", "Id"], ...fields.map(({ path }) => [path, shorten(path, 40)])];
  const submit = (typed) => go(linkTo(info.name, "points", { facets: values.facets, ...typed }));
  const ways = select(
    "way",
    [
      ["", "Ascending"],
      ["down", "Descending"],
    ],
    values.way,
    { disabled: !values.order },
  );
  const onchange = (event) => (ways.disabled = !event.target.value);
  return [
    form(
      "card.row",
      submit,
      filterField(values.filter),
      labelled("Order by", select("order", orders, values.order, { onchange })),
      labelled("Direction", ways),
      h("button.primary", { id: "apply" }, "Apply"),
    ),
    await results(context, fields).catch(failure),
  ];
}
