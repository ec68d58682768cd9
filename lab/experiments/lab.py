"""Runs svgdb-lab on arrays."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.compare.engines.base import ROOT
from bench.compare.truth import Matrix

Edges = set[tuple[int, int]]


@dataclass(frozen=True)
class Graph:
    edges: Edges
    degree: float
    sigma: float  # 0 for a rule that has none.
    # `recall` and `distances` are both keyed by the search window.
    recall: dict[int, float]
    distances: dict[int, float]


@dataclass(frozen=True)
class Lab:
    """One set of points, in a file."""

    file: Path

    def build(self, options: str) -> Graph:
        """`options` are those of `svgdb-lab graph`, from the rule's name on."""
        edges = self.file.with_name("edges")
        command = [str(ROOT / "build/bin/svgdb-lab"), "graph", str(self.file), "--json"]
        command += ["--edges", str(edges), "--rule", *options.split()]
        report = json.loads(subprocess.check_output(command))
        lists = enumerate(edges.read_text().splitlines())
        return Graph(
            edges={(node, int(word)) for node, line in lists for word in line.split()},
            degree=report["degree"]["mean"],
            sigma=report["sigma"] or 0,
            recall={search["window"]: search["recall"] for search in report["navigability"]},
            distances={search["window"]: search["distances"] for search in report["navigability"]},
        )


@contextmanager
def lab_of(points: Matrix) -> Iterator[Lab]:
    with TemporaryDirectory() as directory:
        file = Path(directory) / "points.npy"
        np.save(file, points)
        yield Lab(file)
