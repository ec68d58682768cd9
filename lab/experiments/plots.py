"""Draws the experiments."""

from collections.abc import Callable
from io import BytesIO
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .experiments import AUTOMATIC_WIDTH, SERVER_WIDTH, Row
from .summary import grouped, means

_WIDTH_LABEL = "Width: sigma² over the local scale"


def _panels(figure: Figure, count: int, share_y: bool = True) -> list[Axes]:
    return list(figure.subplots(1, count, sharey=share_y))


def _log_ticks(axes: Axes, values: list[float], label: str) -> None:
    axes.set_xscale("log")
    axes.set_xticks(values, [f"{value:g}" for value in values])
    axes.set_xticks([], minor=True)
    axes.set_xlabel(label)


def _lines(axes: Axes, rows: list[Row], series: str, x: str, y: str, label: str = "{}") -> None:
    for name, group in grouped(rows, series).items():
        curve = means(group, x, y)
        dashes = "--" if str(name).startswith(("MRNG", "Vamana")) else "-"
        axes.plot(list(curve), list(curve.values()), dashes, marker=".", label=label.format(name))
    axes.grid(alpha=0.3)


def _navigability(figure: Figure, rows: list[Row]) -> None:
    panels = {
        "recall": "Greedy recall of SVG",
        "certified_recall": "The same with --certify",
        "added": "Edges that it adds, a node",
    }
    left, middle, right = _panels(figure, 3, share_y=False)
    middle.sharey(left)
    for axes, (field, title) in zip((left, middle, right), panels.items(), strict=True):
        _lines(axes, rows, "dimension", "width", field, "{}-D")
        _log_ticks(axes, list(grouped(rows, "width")), _WIDTH_LABEL)
        axes.set_title(title)


def _delaunay(figure: Figure, rows: list[Row]) -> None:
    left, right = _panels(figure, 2, share_y=False)
    for axes, field, title in (
        (left, "degree", "Mean degree"),
        (right, "outside", "SVG's edges that are not Delaunay's, %"),
    ):
        _lines(axes, rows, "width", "dimension", field, "SVG, width {}")
        axes.set(title=title, xlabel="Dimension", xticks=list(grouped(rows, "dimension")))
    theirs = means(rows, "dimension", "delaunay_degree")
    left.plot(list(theirs), list(theirs.values()), "k.-", label="Delaunay")


def _random(figure: Figure, rows: list[Row]) -> None:
    windows = grouped(rows, "window")
    bounds = means(rows, "dimension", "bound")
    for axes, (window, group) in zip(_panels(figure, len(windows)), windows.items(), strict=True):
        _lines(axes, group, "rule", "dimension", "recall")
        _log_ticks(axes, list(bounds), "Dimension (M)")
        axes.set_xticklabels([f"{d} ({bound:g})" for d, bound in bounds.items()], fontsize=8)
        axes.set_title(f"Recall at window {window}")


def _real(figure: Figure, rows: list[Row]) -> None:
    bounds = grouped(rows, "bound")
    for axes, (bound, group) in zip(_panels(figure, len(bounds)), bounds.items(), strict=True):
        _lines(axes, group, "rule", "window", "recall")
        _log_ticks(axes, list(grouped(rows, "window")), "Window")
        axes.set_title(f"Recall at M = {bound}")


def _width(figure: Figure, rows: list[Row]) -> None:
    labelled = [{**row, "line": f"{row['variant']}, window {row['window']}"} for row in rows]
    sets = grouped(labelled, "set")
    for axes, (name, group) in zip(_panels(figure, len(sets)), sets.items(), strict=True):
        _lines(axes, group, "line", "width", "recall")
        _log_ticks(axes, list(grouped(rows, "width")), _WIDTH_LABEL)
        axes.axvline(AUTOMATIC_WIDTH, color="black", linestyle=":", label="The lab's choice")
        axes.axvline(SERVER_WIDTH, color="grey", linestyle="-.", label="The server's choice")
        axes.set_title(name)
    figure.axes[0].set_ylabel("Recall")


PLOTS: dict[str, Callable[[Figure, list[Row]], None]] = {
    "navigability": _navigability,
    "delaunay": _delaunay,
    "random": _random,
    "real": _real,
    "width": _width,
}


def draw(name: str, rows: list[Row], path: Path) -> None:
    """Draws the plot `name`, one of PLOTS. A palette makes the file a third of the size."""
    figure = Figure(figsize=(10.5, 3.7), layout="constrained")
    PLOTS[name](figure, rows)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    columns = 4 if name == "width" else len(labels)
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, fontsize=8.5)
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=85)
    Image.open(picture).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(path)
