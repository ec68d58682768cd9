"""Writes the results as tables, and draws cost against the number of questions seen."""

import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bench.compare.curves import RECALLS

from .costs import Costs
from .in_process import MRNG, OURS, PLAIN_KERNEL, SEEN, VAMANA

# By part, and then by set.
Results = dict[str, dict[str, Any]]
Figures = Sequence[float | None]

_LABELS = {OURS: "SVG-L0", PLAIN_KERNEL: "SVG-L0, no learned kernel", MRNG: "HNSW's rule"}
_KINDS = ("questions", "passages", "keywords")


def _cell(figures: Figures, form: str = ",.0f") -> str:
    return " / ".join("-" if figure is None else format(figure, form) for figure in figures)


def _ratios(costs: Costs, *others: Costs) -> Figures:
    """The distances over the least of the others', at each recall."""
    rows = zip(costs["distances"], *(other["distances"] for other in others), strict=True)
    return [own / min(filter(None, rest)) if own and any(rest) else None for own, *rest in rows]


def _ratio(costs: Costs, *others: Costs) -> str:
    return _cell(_ratios(costs, *others), ".2f")


def _table(title: str, columns: dict[str, dict[str, str]]) -> str:
    """Has a column for each set, and a row for each of their figures."""
    rows = dict.fromkeys(row for column in columns.values() for row in column)
    lines: list[Iterable[str]] = [[title, *columns], ["---"] * (1 + len(columns))]
    lines += [[row, *(column.get(row, "") for column in columns.values())] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _questions(result: dict[str, Any]) -> dict[str, str]:
    ours, built = result[OURS], result[OURS]["built"]
    rows = {"Distances as built": _cell(built["questions"]["distances"])}
    for seen in ("0", "10000", "40000"):
        rows[f"After {int(seen):,} questions"] = _ratio(ours[seen]["questions"], built["questions"])
    for kind in sorted(built.keys() - set(_KINDS)):
        rows[f"After 10,000, {kind} only"] = _ratio(ours["10000"][kind], built[kind])
    for kind in _KINDS[1:]:
        stages = [_ratios(ours[str(seen)][kind], built[kind]) for seen in SEEN]
        worst = [max(filter(None, each), default=None) for each in zip(*stages, strict=True)]
        rows[f"{kind.capitalize()} as queries, at worst"] = _cell(worst, ".2f")
    for stage in ("keywords alone", "keywords after questions"):
        rows[f"Learning {stage}"] = _ratio(result[stage], built["keywords"])
    return rows


def _rules(result: dict[str, Any]) -> dict[str, str]:
    baseline = result[MRNG]["built"]["questions"]
    return {
        f"{label}, {name}": _ratio(result[rule][stage]["questions"], baseline)
        for stage, name in (
            ("built", "as built"),
            ("0", "idle"),
            ("10000", "after 10,000"),
            ("40000", "after 40,000"),
        )
        for rule, label in _LABELS.items()
        if rule == OURS or int(stage.replace("built", "-1")) >= (0 if rule == MRNG else 1)
    }


def _times(result: dict[str, Any]) -> dict[str, str]:
    stages = {"built": "as built", "10000": "after 10,000", "40000": "after 40,000"}
    rows = {
        f"Graph search, {name}": result[OURS][stage]["questions"] for stage, name in stages.items()
    }
    rows["Approximate scan, in a batch"] = result["scan"]
    rows["Approximate scan, one query"] = result["single scan"]
    times = {name: _cell(costs["microseconds"]) for name, costs in rows.items()}
    return times | {name: _cell([time]) for name, time in result["work"].items()}


def _idle_table(results: dict[str, Any]) -> str:
    def figures(result: dict[str, Any]) -> dict[str, Figures]:
        ours, rules = result[OURS], (result[MRNG], result[VAMANA])
        return {
            "As built": _ratios(ours["built"], *(rule["built"] for rule in rules)),
            "Idle": _ratios(ours["idle"], *(rule["built"] for rule in rules)),
            "Idle, and so are they": _ratios(ours["idle"], *(rule["idle"] for rule in rules)),
        }

    sets = {name: figures(result) for name, result in results.items()}
    rows: dict[str, dict[str, str]] = {}
    for stage in next(iter(sets.values())):
        by_recall = zip(*(each[stage] for each in sets.values()), strict=True)
        means = [statistics.geometric_mean(filter(None, each)) for each in by_recall]
        rows[stage] = {name: _cell(each[stage], ".2f") for name, each in sets.items()}
        rows[stage]["Geometric mean"] = _cell(means, ".2f")
    return _table("Over the better of MRNG and Vamana", rows)


def _server(result: dict[str, Any]) -> dict[str, str]:
    rows = {}
    for stage, figures in result.items():
        for figure, form in (
            ("recall", ".3f"),
            ("distances", ",.0f"),
            ("microseconds", ",.0f"),
            ("walked", ".0%"),
        ):
            rows[f"{stage}: {figure}"] = _cell([each[figure] for each in figures["served"]], form)
        if stage in ("learned, killed", "replaced"):
            rows[f"{stage}: fixed windows over off"] = _ratio(
                figures["costs"], result["off, killed"]["costs"]
            )
    for figure in ("memory", "most memory"):
        rows[f"{figure} over off"] = f"{result['learned'][figure] / result['off'][figure]:.3f}"
    return rows


def tables(results: Results) -> str:
    parts = [f"Each pair of figures is at a recall of {_cell(RECALLS, 'g')}.\n"]
    for part, title, rows_of in (
        ("questions", "Distances over those as built", _questions),
        ("questions", "Distances over HNSW's rule as built", _rules),
        ("questions", "Microseconds", _times),
        ("server", "In a server", _server),
    ):
        if results.get(part):
            parts.append(
                _table(title, {name: rows_of(each) for name, each in results[part].items()})
            )
    if results.get("idle"):
        parts.append(_idle_table(results["idle"]))
    return "\n".join(parts)


def draw(results: dict[str, Any], path: Path) -> None:
    """Draws a column for each set: distances at each recall, and the time at the first one."""
    from matplotlib.figure import Figure

    panels = [("distances", index) for index in range(len(RECALLS))] + [("microseconds", 0)]
    picture = Figure(figsize=(3.2 * max(3, len(results)), 7.5), layout="constrained")
    grid = picture.subplots(len(panels), len(results), squeeze=False, sharex=True)
    lines = {}
    for column, (name, result) in enumerate(results.items()):
        grid[0, column].set_title(f"{name} ({result['points']:,})", fontsize=10)
        for axes, (figure, index) in zip(grid[:, column], panels, strict=True):
            for (rule, label), colour in zip(_LABELS.items(), ("black", "C0", "C1"), strict=True):
                stages = ("built", *map(str, SEEN))
                costs = [result[rule][stage]["questions"][figure][index] for stage in stages]
                thousands = [seen / 1000 for seen in (0, *SEEN)]
                (lines[label],) = axes.plot(thousands, costs, ".-", color=colour)
            if figure == "microseconds" and (scan := result["scan"][figure][index]):
                lines["Approximate scan, in a batch"] = axes.axhline(
                    scan, color="grey", linestyle=":"
                )
            if column == 0:
                axes.set_ylabel(f"{figure.capitalize()} at recall {RECALLS[index]}")
            axes.set_ylim(bottom=0)
            axes.grid(alpha=0.3)
    picture.supxlabel(
        "Thousands of questions seen. The drop at 0 comes from linking again when idle.",
        fontsize=10,
    )
    picture.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines))
    picture.savefig(path, dpi=80)
