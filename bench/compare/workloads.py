"""The questions and the filters that the sets of passages are also searched with."""

import random
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bench.passages.filters import labels_around
from bench.passages.sets import PassageSet

from .truth import DEPTH, Ids, Match, Matrix, Queries, exact_neighbours

QUESTIONS = "questions"
_LOTS = 100
_FILTERED_QUERIES = 900
# This many queries with the same filter follow each other.
_RUN = 8


def labels_of(data: PassageSet) -> dict[str, Ids]:
    """Each point's topic as a number, and a "lot" that has nothing to do with its vector."""
    topics = np.unique(data.topics, return_inverse=True)[1].astype(np.int64)
    return {"topic": topics, "lot": np.random.default_rng(1).integers(_LOTS, size=len(topics))}


def _filtered(
    base: Matrix, labels: dict[str, Ids], queries: Matrix, filters: list[Match]
) -> Queries:
    rows_of = defaultdict(list)
    for row, match in enumerate(filters):
        rows_of[match].append(row)
    neighbours = np.zeros((len(queries), DEPTH), np.int64)
    for match, rows in rows_of.items():
        among = np.flatnonzero(np.isin(labels[match.field], match.values))
        neighbours[rows] = among[exact_neighbours(base[among], queries[rows], "cosine")]
    runs = [rows[i : i + _RUN] for rows in rows_of.values() for i in range(0, len(rows), _RUN)]
    random.Random(1).shuffle(runs)
    order = [row for run in runs for row in run]
    return Queries(queries[order], neighbours[order], [filters[row] for row in order])


def workloads_of(data: PassageSet) -> Iterator[tuple[str, Queries]]:
    questions = data.queries[QUESTIONS]
    unfiltered = Queries(questions, exact_neighbours(data.base, questions, "cosine"))
    yield QUESTIONS, unfiltered

    labels, some = labels_of(data), unfiltered[:_FILTERED_QUERIES]

    def lots(percent: int) -> list[Match]:
        return [Match("lot", tuple(range(percent * _LOTS // 100)))] * _FILTERED_QUERIES

    passages = data.queries["passages"][:_FILTERED_QUERIES]
    yield "passages, random 10%", _filtered(data.base, labels, passages, lots(10))
    for percent in (1, 10, 50):
        yield f"random {percent}%", _filtered(data.base, labels, some.vectors, lots(percent))
    topics, own = labels["topic"].tolist(), labels["topic"][some.neighbours[:, 0]].tolist()
    for percent in (10, 50):
        for side, keep in (("with", True), ("without", False)):
            chosen = labels_around(topics, own, percent / 100, keep)
            filters = [Match("topic", tuple(sorted(chosen[topic]))) for topic in own]
            name = f"{percent}% {side} the topic"
            yield name, _filtered(data.base, labels, some.vectors, filters)
