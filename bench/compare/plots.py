"""Draws recall against queries a second."""

import math
from pathlib import Path

from .curves import RECALLS, Curve
from .engines import ENGINES, LIBRARIES
from .figures import runs_of
from .results import Results
from .workloads import QUESTIONS

_COLUMNS = 3
_FEWEST_MISSES = 0.002
_MOST_MISSES = 0.2
_TICKS = (0.8, 0.9, 0.95, 0.98, 0.99, 0.995)


def frontier(points: Curve) -> Curve:
    """The points that no other beats in both recall and speed, by falling recall.

    Only the fastest point above the last of RECALLS is kept. The sweeps end there, so a line to a
    further point would hide that the faster sweep could have gone on.
    """
    kept: Curve = []
    for point in sorted(points, key=lambda p: (p["recall"], p["qps"]), reverse=True):
        if not kept or point["qps"] > kept[-1]["qps"]:
            kept = [point] if point["recall"] >= RECALLS[-1] else [*kept, point]
    return kept


def draw_all(results: Results, folder: Path) -> None:
    """Draws each k that was measured, and the sets of passages with their questions."""

    def having(key: str) -> list[str]:
        sets = results["sets"].items()
        return [name for name, result in sets if key in runs_of(result, "svgdb")[0]["curves"]]

    for k in ("10", "100"):
        _draw(results, [(name, k) for name in having(k)], k, folder / f"search-k{k}.png")
    panels = [(name, key) for key in (QUESTIONS, "10") for name in having(QUESTIONS)]
    _draw(results, panels, "10", folder / "passages-k10.png")


def _draw(results: Results, panels: list[tuple[str, str]], k: str, path: Path) -> None:
    """Each panel is the name of a set and the key of its curves."""
    if not panels:
        return
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    columns = min(_COLUMNS, len(panels))
    rows = math.ceil(len(panels) / columns)
    picture = Figure(figsize=(4.2 * columns, 3.3 * rows + 0.8), layout="constrained")
    lines = {}
    for place, (name, key) in enumerate(panels):
        result = results["sets"][name]
        axes = picture.add_subplot(rows, columns, place + 1, xscale="log", yscale="log")
        for colour, engine in enumerate(["svgdb", *LIBRARIES]):
            curves = (run["curves"].get(key, []) for run in runs_of(result, engine))
            points = frontier([p for curve in curves for p in curve if p["recall"] > 0.7])
            misses = [max(1 - point["recall"], 1e-4) for point in points]
            style = ("black", 2.5) if engine == "svgdb" else (f"C{colour - 1}", 1.2)
            if points:
                (lines[ENGINES[engine].label],) = axes.plot(
                    misses, [p["qps"] for p in points], ".-", color=style[0], linewidth=style[1]
                )
        for recall in RECALLS:
            axes.axvline(1 - recall, color="grey", linestyle=":", linewidth=0.8)
        axes.set_xticks([1 - tick for tick in _TICKS], [str(tick) for tick in _TICKS])
        axes.set_xticks([], minor=True)
        axes.set_xlim(_MOST_MISSES, _FEWEST_MISSES)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(axis="y", alpha=0.3)
        shape = f"{result['points']:,} x {result['dimension']}, {result['metric']}"
        title = f"{name}, questions" if key == QUESTIONS else f"{name} ({shape})"
        axes.set_title(title, fontsize=10, parse_math=False)
    picture.supxlabel(f"Recall@{k}")
    picture.supylabel("Queries a second, one thread")
    picture.legend(lines.values(), lines, loc="outside upper center", ncols=3 * columns)
    picture.savefig(path, dpi=90)
