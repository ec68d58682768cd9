"""Exact nearest neighbours, and recall against them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]
Ids = NDArray[np.int64]
Distances = NDArray[np.float64]

METRICS = ("l2", "cosine", "dot")
DEPTH = 100

_TILE_ROWS = 32_768
_TILE_QUERIES = 256
# Distances within this relative difference are ties, which differ only by float64 rounding.
_TIE = 1e-12


def unit_rows(rows: Distances) -> Distances:
    """The rows scaled to length one; zero rows stay zero."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    scaled: Distances = rows / np.where(lengths > 0, lengths, 1)
    return scaled


def _widened(rows: Matrix, metric: str) -> Distances:
    wide = np.asarray(rows, np.float64)
    return unit_rows(wide) if metric == "cosine" else wide


def paired_distances(left: Matrix, right: Matrix, metric: str) -> Distances:
    """The distance from each row to its counterpart; only the order is meaningful."""
    a, b = _widened(left, metric), _widened(right, metric)
    distances: Distances = ((a - b) ** 2 if metric == "l2" else -a * b).sum(axis=1)
    return distances


def exact_neighbours(base: Matrix, queries: Matrix, metric: str, k: int = DEPTH) -> Ids:
    """Each query's k nearest rows, nearest first, by brute force in float64."""
    if len(base) < k:
        raise ValueError(f"need at least {k} base vectors, but there are {len(base)}")
    probes = _widened(queries, metric)
    ids = np.zeros((len(queries), k), np.int64)
    scores = np.full((len(queries), k), np.inf)
    for first in range(0, len(base), _TILE_ROWS):
        tile = _widened(base[first : first + _TILE_ROWS], metric)
        offsets = (tile**2).sum(axis=1) / 2 if metric == "l2" else np.zeros(len(tile))
        for start in range(0, len(queries), _TILE_QUERIES):
            for query, row in enumerate(offsets - probes[start:][:_TILE_QUERIES] @ tile.T, start):
                closer = np.flatnonzero(row < scores[query].max())
                merged = np.concatenate([scores[query], row[closer]])
                kept = np.argpartition(merged, k - 1)[:k]
                ids[query] = np.concatenate([ids[query], closer + first])[kept]
                scores[query] = merged[kept]
    return np.take_along_axis(ids, np.argsort(scores, axis=1, kind="stable"), axis=1)


class Match(NamedTuple):
    """A filter: the points that have one of the values in the field."""

    field: str
    values: tuple[int, ...]


@dataclass(frozen=True)
class Queries:
    """Query vectors with their exact neighbours. `filters` is empty, or has one for each query."""

    vectors: Matrix
    neighbours: Ids
    filters: Sequence[Match] = ()

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, rows: slice) -> "Queries":
        return Queries(self.vectors[rows], self.neighbours[rows], self.filters[rows])


def recall(base: Matrix, queries: Queries, metric: str, answers: Ids) -> float:
    """The share of answers no farther than the k-th neighbour, k being the answers' width.

    Repeated ids count once, and ids outside the base (padding) count as wrong.
    """
    k = answers.shape[1]
    answers = np.sort(answers, axis=1)
    valid = (answers >= 0) & (answers < len(base))
    valid[:, 1:] &= answers[:, 1:] != answers[:, :-1]
    listed = (answers[:, :, None] == queries.neighbours[:, None, :k]).any(axis=2)
    correct = int((valid & listed).sum())

    limits = paired_distances(queries.vectors, base[queries.neighbours[:, k - 1]], metric)
    limits += _TIE * np.abs(limits)
    rows, columns = np.nonzero(valid & ~listed)
    for start in range(0, len(rows), _TILE_QUERIES):
        row, column = rows[start:][:_TILE_QUERIES], columns[start:][:_TILE_QUERIES]
        distances = paired_distances(queries.vectors[row], base[answers[row, column]], metric)
        correct += int((distances <= limits[row]).sum())
    return correct / answers.size
