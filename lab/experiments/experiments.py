"""The experiments. Each yields a row for every measurement, and averages nothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bench.compare import datasets
from bench.compare.engines.base import ROOT
from bench.compare.truth import Matrix

from . import oracles
from .lab import Lab, lab_of

Row = dict[str, Any]

# A width is sigma^2 divided by the local scale. These are the defaults of the lab and the server.
AUTOMATIC_WIDTH = 1
SERVER_WIDTH = 0.3
# The paper picks the degree at which MRNG's greedy recall is about this.
_MRNG_RECALL = 0.85
# The paper gives no factor. This is the server's and DiskANN's: 1.2 on squared distances.
_VAMANA = "vamana --alpha 1.0954"


@dataclass(frozen=True)
class Scale:
    """How much to measure."""

    seeds: int
    dimensions: tuple[int, ...]
    delaunay_dimensions: tuple[int, ...]
    widths: tuple[float, ...]
    svg_points: int
    random_points: int
    real_points: int
    sweep_points: int


FULL = Scale(
    seeds=3,
    dimensions=(2, 5, 10, 20, 50),
    delaunay_dimensions=(2, 3, 4, 5, 6, 7),
    widths=(0.1, SERVER_WIDTH, AUTOMATIC_WIDTH, 3, 10),
    svg_points=300,
    random_points=1000,
    real_points=10_000,
    sweep_points=2000,
)
QUICK = Scale(
    seeds=1,
    dimensions=(2, 10, 50),
    delaunay_dimensions=(2, 3, 4),
    widths=(SERVER_WIDTH, AUTOMATIC_WIDTH, 3),
    svg_points=150,
    random_points=300,
    real_points=500,
    sweep_points=400,
)


def uniform(count: int, dimension: int, seed: int) -> Matrix:
    return np.random.default_rng([seed, dimension]).random((count, dimension), dtype=np.float32)


def _embeddings(count: int) -> Matrix:
    """Returns the first `count` distinct embeddings of the text set."""
    base = datasets.built_in("text", ROOT / "build/bench/data").base[: 2 * count]
    firsts = np.unique(base, axis=0, return_index=True)[1]
    return base[np.sort(firsts)[:count]]


def _searches(lab: Lab, options: str, windows: str) -> Iterator[Row]:
    graph = lab.build(f"{options} --windows {windows} --pairs 20000")
    for window, recall in graph.recall.items():
        cost = graph.distances[window]
        yield {"window": window, "recall": recall, "distances": cost, "degree": graph.degree}


def _contest(lab: Lab, bound: int, windows: str) -> Iterator[Row]:
    """Compares the rules. With 4 rounds, SVG-L0 sees as many candidates as a pool of 4 M."""
    rules = {
        "SVG-L0": "svg-l0 --rounds 4",
        "SVG-L0, live": "svg-l0 --rounds 4 --residual-search live",
        "MRNG, full pool": "mrng",
        "MRNG, pool 2 M": f"mrng --pool {2 * bound}",
        "MRNG, pool 4 M": f"mrng --pool {4 * bound}",
        "Vamana, pool 4 M": f"{_VAMANA} --pool {4 * bound}",
    }
    for name, rule in rules.items():
        for row in _searches(lab, f"{rule} --max-degree {bound}", windows):
            yield {"rule": name, "bound": bound, **row}


def _bound_for_mrng(lab: Lab) -> int:
    """The degree bound whose greedy recall is nearest to the paper's figure."""
    misses: dict[int, float] = {}
    for bound in range(2, 65):
        recall = lab.build(f"mrng --max-degree {bound} --pairs 5000").recall[1]
        misses[bound] = abs(recall - _MRNG_RECALL)
        if recall >= _MRNG_RECALL:
            break
    return min(misses, key=misses.__getitem__)


def navigability(scale: Scale) -> Iterator[Row]:
    """Full SVG by dimension and width, over all pairs."""
    for dimension, seed in product(scale.dimensions, range(scale.seeds)):
        with lab_of(uniform(scale.svg_points, dimension, seed)) as lab:
            for width in scale.widths:
                plain = lab.build(f"svg --width {width}")
                certified = lab.build(f"svg --width {width} --certify")
                yield {
                    "dimension": dimension,
                    "width": width,
                    "recall": plain.recall[1],
                    "degree": plain.degree,
                    "certified_recall": certified.recall[1],
                    "added": certified.degree - plain.degree,
                }


def solvers(scale: Scale) -> Iterator[Row]:
    """Each solver's support against SciPy's, on 100 points."""
    for dimension, width in product(scale.dimensions, (SERVER_WIDTH, AUTOMATIC_WIDTH)):
        points = uniform(100, dimension, 0)
        with lab_of(points) as lab:
            for solver in ("active-set", "descent", "multiplicative"):
                graph = lab.build(f"svg --width {width} --solver {solver}")
                weights = oracles.nnls_weights(points, graph.sigma)
                theirs = oracles.support(weights, oracles.NOISE)
                yield {
                    "dimension": dimension,
                    "width": width,
                    "solver": solver,
                    "edges": len(theirs),
                    "missing": len(theirs - graph.edges),
                    "extra": len(graph.edges - theirs),
                    "recall": graph.recall[1],
                    "sums_over_one": float(np.mean(weights.sum(axis=1) > 1)),
                }


def metrics(scale: Scale) -> Iterator[Row]:
    """The two rules that the paper proves navigable under any kernel."""
    for metric, seed in product(("l2", "cosine", "dot", "l1", "hamming"), range(scale.seeds)):
        if metric == "hamming":
            points = uniform(200, 64, seed).round()
        else:
            points = uniform(200, 10, seed) - np.float32(0.5)
        with lab_of(points) as lab:
            for rule in ("svg", "svg --certify", "kernel"):
                graph = lab.build(f"{rule} --metric {metric}")
                yield {
                    "metric": metric,
                    "rule": rule,
                    "recall": graph.recall[1],
                    "degree": graph.degree,
                }


def delaunay(scale: Scale) -> Iterator[Row]:
    """SVG's edges beside the Delaunay graph's, on 100 points."""
    for dimension, seed in product(scale.delaunay_dimensions, range(scale.seeds)):
        points = uniform(100, dimension, seed)
        theirs = oracles.delaunay_edges(points)
        with lab_of(points) as lab:
            for width in scale.widths:
                graph = lab.build(f"svg --width {width}")
                yield {
                    "dimension": dimension,
                    "width": width,
                    "degree": graph.degree,
                    "delaunay_degree": len(theirs) / len(points),
                    "outside": 100 * len(graph.edges - theirs) / len(graph.edges),
                }


def random(scale: Scale) -> Iterator[Row]:
    """SVG-L0 against the triangle rules on random vectors."""
    for dimension in scale.dimensions:
        bound = 0
        for seed in range(scale.seeds):
            with lab_of(uniform(scale.random_points, dimension, seed)) as lab:
                bound = bound or _bound_for_mrng(lab)
                for row in _contest(lab, bound, "1,2,5"):
                    yield {"dimension": dimension, **row}


def real(scale: Scale) -> Iterator[Row]:
    """SVG-L0 against the triangle rules on unit-length embeddings, where l2 ranks as cosine."""
    with lab_of(_embeddings(scale.real_points)) as lab:
        for bound in (8, 16, 32):
            yield from _contest(lab, bound, "1,2,5,10")


def width(scale: Scale) -> Iterator[Row]:
    """SVG-L0 by width: as in the paper, and with the server's per-node widths and pruning."""
    sets = {
        "Random, 2-D, M = 4": (uniform(scale.random_points, 2, 0), 4),
        "Random, 20-D, M = 16": (uniform(scale.random_points, 20, 0), 16),
        "Embeddings, M = 16": (_embeddings(scale.sweep_points), 16),
    }
    variants = {"One width, by weight": "", "Per node, by share": "--per-node --nearness 0.15"}
    factors = (0.03, *scale.widths, 30)
    for name, (points, bound) in sets.items():
        with lab_of(points) as lab:
            for factor, variant in product(factors, variants):
                rule = f"svg-l0 --rounds 4 --max-degree {bound} --width {factor}"
                for row in _searches(lab, f"{rule} {variants[variant]}", "1,5"):
                    yield {"set": name, "variant": variant, "width": factor, **row}
            # MRNG has no width, so it is drawn as a horizontal line.
            baseline = _searches(lab, f"mrng --max-degree {bound} --pool {4 * bound}", "1,5")
            for row, factor in product(baseline, (factors[0], factors[-1])):
                yield {"set": name, "variant": "MRNG, pool 4 M", "width": factor, **row}


EXPERIMENTS: dict[str, Callable[[Scale], Iterator[Row]]] = {
    experiment.__name__: experiment
    for experiment in (navigability, solvers, metrics, delaunay, random, real, width)
}
