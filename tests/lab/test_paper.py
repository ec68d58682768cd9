"""The real svgdb-lab against SciPy, and the arithmetic of the paper's experiments."""

from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
from PIL import Image

from lab.experiments import experiments, oracles, plots, summary
from lab.experiments.lab import lab_of


def test_full_svg_has_the_support_of_scipys_nnls() -> None:
    for dimension, sigma in [(2, 0.2), (5, 0.5), (10, 0.9), (50, 2.5)]:
        points = experiments.uniform(100, dimension, seed=7)
        with lab_of(points) as lab:
            graph = lab.build(f"svg --sigma {sigma}")
        theirs = oracles.support(oracles.nnls_weights(points, sigma), oracles.NOISE)
        assert graph.edges == theirs, dimension


def test_under_a_kernel_too_narrow_for_scipy_the_support_is_optimal_to_80_digits() -> None:
    points = experiments.uniform(100, 2, seed=0)
    with lab_of(points) as lab:
        graph = lab.build("svg --width 0.3")
    with localcontext(prec=80):
        exact = np.vectorize(Decimal)(points.astype(np.float64))
        kernel = np.exp(-((exact[:, None] - exact) ** 2).sum(axis=2) / Decimal(graph.sigma) ** 2)
        for node in range(len(points)):
            support = [to for start, to in graph.edges if start == node]
            # Gauss-Jordan elimination turns the last column into the weights.
            system = kernel[np.ix_(support, [*support, node])]
            for i in range(len(support)):
                pivot = system[i] / system[i, i]
                system -= np.outer(system[:, i], pivot)
                system[i] = pivot
            residuals = kernel[node] - system[:, -1] @ kernel[support]
            assert min(system[:, -1]) > 0 > max(np.delete(residuals, [*support, node]))


def test_delaunay_takes_the_short_diagonal_of_a_kite() -> None:
    edges = oracles.delaunay_edges(np.array([[-3, 0], [3, 0], [0, 1], [0, -1]], np.float32))
    assert edges == {(a, b) for a in range(4) for b in range(4) if a != b and a + b != 1}


def test_svg_has_edges_of_real_weight_that_delaunay_lacks() -> None:
    points = experiments.uniform(100, 2, seed=0)
    with lab_of(points) as lab:
        graph = lab.build("svg")
    heavy = oracles.support(oracles.nnls_weights(points, graph.sigma), least=1e-3)
    assert (graph.edges & heavy) - oracles.delaunay_edges(points)


def test_the_width_that_the_plots_mark_is_the_labs_default() -> None:
    with lab_of(experiments.uniform(50, 4, seed=1)) as lab:
        assert lab.build("svg") == lab.build(f"svg --width {experiments.AUTOMATIC_WIDTH}")


def test_a_table_averages_the_seeds_of_each_setting() -> None:
    rows = [{"recall": recall, "width": width} for width, recall in [(1, 0.5), (3, 1), (1, 0.7)]]
    assert summary.table(rows).splitlines()[2:] == ["| 1 | 0.6 |", "| 3 | 1 |"]


def test_an_experiment_runs_through_to_its_plot(tmp_path: Path) -> None:
    rows = list(experiments.delaunay(experiments.QUICK))
    assert all(row["degree"] < row["delaunay_degree"] for row in rows)
    plots.draw("delaunay", rows, tmp_path / "plot.png")
    assert len(np.unique(np.asarray(Image.open(tmp_path / "plot.png")))) > 10
