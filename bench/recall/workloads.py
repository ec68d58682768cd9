"""The sets, and the classes of search that are tried on each."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import svgdb

from bench.compare import datasets
from bench.compare.truth import Matrix, exact_neighbours
from bench.passages import sets
from bench.passages.filters import labels_around

_SHARES = (0.001, 0.01, 0.1, 0.5, 0.9)
_MOST_TRAINING = 1024
_MOST_TESTING = 1000
_BATCH = 8

Filter = dict[str, Any] | None


@dataclass(frozen=True)
class Batch:
    queries: Matrix | list[svgdb.ById]
    filter: Filter = None


@dataclass(frozen=True)
class Workload:
    """One class of search. The server learns from `training`, and is judged on `testing`."""

    name: str
    training: list[Batch]
    testing: list[Batch]
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Subject:
    """A collection. `own` holds queries that look like its points, and `questions` others."""

    base: Matrix
    metric: str
    payloads: list[dict[str, Any]] | None
    own: Workload
    questions: Workload | None = None
    others: list[Workload] = field(default_factory=list)
    on_disk: bool = False


def _workload(
    name: str, queries: Any, filters: list[Filter] | None = None, **options: Any
) -> Workload:
    """Queries that share a filter are sent in small batches, in random order."""

    def batches(rows: range) -> list[Batch]:
        by_filter = defaultdict(list)
        for row in rows:
            by_filter[id(filters[row]) if filters else 0].append(row)
        parts = [g[i : i + _BATCH] for g in by_filter.values() for i in range(0, len(g), _BATCH)]
        random.Random(1).shuffle(parts)
        return [
            Batch(
                [queries[row] for row in part] if isinstance(queries, list) else queries[part],
                filters[part[0]] if filters else None,
            )
            for part in parts
        ]

    split = min(_MOST_TRAINING, len(queries) * 6 // 10)
    end = min(len(queries), split + _MOST_TESTING)
    return Workload(name, batches(range(split)), batches(range(split, end)), options)


def filters_by_label(
    key: str, labels: list[str], own: list[str], share: float, keep: bool
) -> list[Filter]:
    """Gives each query labels that cover `share` of the points. `keep` includes its own label."""
    chosen = labels_around(labels, own, share, keep)
    filters: dict[str, Filter] = {label: {key: {"$in": chosen[label]}} for label in chosen}
    return [filters[label] for label in own]


def _classes(data: sets.PassageSet, queries: Matrix) -> Iterator[Workload]:
    nearest = exact_neighbours(data.base, queries, "cosine", k=5)
    documents = [data.documents[row] for row in nearest[:, 0]]
    topics = [data.topics[row] for row in nearest[:, 0]]
    for share in _SHARES:
        # These match so few points that every search is a scan, and few topics are so small.
        is_narrow = share <= 0.01
        some = queries[:250] if is_narrow else queries
        yield _workload(f"random {share:.1%}", some, [{"lot": {"$lt": share}}] * len(some))
        labels = (
            ("doc", data.documents, documents[:250])
            if is_narrow
            else ("topic", data.topics, topics)
        )
        for side, keep in (("for", True), ("against", False)):
            yield _workload(f"{side} {share:.1%}", some, filters_by_label(*labels, share, keep))
    without: dict[str, Filter] = {doc: {"doc": {"$ne": doc}} for doc in documents}
    yield _workload("against its document", queries, [without[doc] for doc in documents])
    yield _workload("5 groups", queries, k=5, group_by="doc")
    yield _workload("5 groups of 3", queries, k=5, group_by="doc", group_size=3)
    radius = np.median(1 - (queries * data.base[nearest[:, -1]]).sum(axis=1))
    yield _workload("range", queries, max_distance=float(radius))
    rows = random.Random(1).sample(range(len(data.base)), len(queries))
    yield _workload("by id", [svgdb.ById(row) for row in rows])
    for k in (1, 100):
        yield _workload(f"k = {k}", queries, k=k)


def _passages(name: str, kind: str = "questions", on_disk: bool = False) -> Subject:
    data = sets.load(name)
    lots = np.random.default_rng(1).random(len(data.base)).tolist()
    payloads = [
        {"doc": doc, "topic": topic, "lot": lot}
        for doc, topic, lot in zip(data.documents, data.topics, lots, strict=True)
    ]
    queries = data.queries[kind][: _MOST_TRAINING + _MOST_TESTING]
    own = _workload("passages", data.queries["passages"])
    others = [] if on_disk else list(_classes(data, queries))
    return Subject(data.base, "cosine", payloads, own, _workload(kind, queries), others, on_disk)


def _points(name: str, points: int | None = None, metric: str | None = None) -> Subject:
    data = datasets.built_in(name, sets.CACHE)
    parts = [
        data.base[:points],
        np.concatenate([data.part("tuning").vectors, data.queries.vectors]),
    ]
    base, queries = [(p > 0).astype(np.float32) if metric == "hamming" else p for p in parts]
    return Subject(base, metric or data.metric, None, _workload("points", queries))


# The method's constants were chosen without the held-out sets.
HELD_OUT: dict[str, Callable[[], Subject]] = {
    "glosses-mpnet": lambda: _passages("glosses-mpnet"),
    "glosses-e5-everyday": lambda: _passages("glosses-e5", "everyday"),
}
SUBJECTS: dict[str, Callable[[], Subject]] = {
    "glosses-e5": lambda: _passages("glosses-e5"),
    "manuals-minilm": lambda: _passages("manuals-minilm"),
    "glosses-e5-on-disk": lambda: _passages("glosses-e5", on_disk=True),
    **{name: partial(_points, name) for name in datasets.NAMES if name not in sets.RECIPES},
    "sift-100k": lambda: _points("sift", 100_000),
    "sift-100k-l1": lambda: _points("sift", 100_000, "l1"),
    "text-signs": lambda: _points("text", metric="hamming"),
    **HELD_OUT,
}
