"""Runs the index and its learner in this process, with each edge rule."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bench.compare.datasets import Dataset
from bench.compare.engines.base import Answer, timed
from bench.compare.engines.svgdb import Svgdb
from bench.compare.truth import Matrix
from bench.passages.sets import PassageSet, Streams

from .costs import Costs, Exam, K

OURS, PLAIN_KERNEL, MRNG, VAMANA = "svg-l0", "svg-l0-plain-kernel", "mrng", "vamana"
# The numbers of questions seen at which a graph is measured. At 0, it has been linked again.
SEEN = (0, 2_000, 5_000, 10_000, 20_000, 40_000)
HELD_OUT = 2_000
KEYWORDS_SEEN = 10_000
_FEWEST_OF_ORIGIN = 300
_INSERTS = 5_000
_SCAN = "approximate_scan"


@contextmanager
def _built(rule: str, base: Matrix, metric: str = "cosine") -> Iterator[Svgdb]:
    """One thread builds the graph, so that it is the same in every run."""
    with closing(Svgdb(metric, base.shape[1], {}, {"threads": 1, "rule": rule}, Path())) as index:
        index.build(base)
        yield index


def _costs(index: Svgdb, exam: Exam, repeats: int = 1, plan: str | None = None) -> Costs:
    variant = {"plan": plan} if plan else {}
    return exam.costs(lambda queries, width: index.search(queries, K, width, variant), repeats)


def _single_scan_costs(index: Svgdb, exam: Exam) -> Costs:
    """The queries come one at a time, so they share no pass over the codes."""

    def search(queries: Matrix, width: int) -> Answer:
        each = [index.search(query[None], K, width, {"plan": _SCAN}) for query in queries]
        ids = np.concatenate([answer.ids for answer in each])
        return Answer(ids, sum(answer.seconds for answer in each), None)

    return exam.costs(search, repeats=3)


def _work(base: Matrix, questions: Matrix) -> dict[str, float]:
    """The microseconds that learning takes, and those of an insert with and without it."""

    def each(work: Callable[[Matrix], None], rows: Matrix) -> float:
        return 1e6 * timed(lambda: work(rows))[1] / len(rows)

    first, last = base[:-_INSERTS], base[-_INSERTS:]
    with _built(OURS, first) as plain, _built(OURS, first) as index:
        relinking = each(lambda _: index.learn(first[:0]), first)
        index.learn(questions[:HELD_OUT])  # A kernel would make another pass due.
        return {
            "Linking a node again": relinking,
            "Learning from a question": each(index.learn, questions[HELD_OUT:10_000]),
            "Insert without learning": each(plain.build, last),
            "Insert after 10,000": each(index.build, last),
        }


def learn_from_questions(data: PassageSet, streams: Streams) -> dict[str, Any]:
    """The costs of each kind of query under each rule, as built and after each of SEEN."""
    unseen, origins = streams.questions[-HELD_OUT:], np.array(streams.origins[-HELD_OUT:])
    exams = {
        "questions": Exam.of(data.base, unseen),
        "passages": Exam.of(data.base, data.queries["passages"]),
        "keywords": Exam.of(data.base, streams.keywords[-HELD_OUT:]),
    }
    by_origin = {
        str(origin): Exam.of(data.base, unseen[origins == origin])
        for origin in np.unique(origins)
        if np.sum(origins == origin) >= _FEWEST_OF_ORIGIN
    }

    def measure(index: Svgdb, rule: str) -> dict[str, Costs]:
        others = exams | by_origin if rule == OURS else {}
        costs = {kind: _costs(index, exam) for kind, exam in others.items() if kind != "questions"}
        return costs | {"questions": _costs(index, exams["questions"], repeats=3)}

    result: dict[str, Any] = {"points": len(data.base)}
    for rule in (OURS, PLAIN_KERNEL, MRNG):
        with _built(rule, data.base) as index:
            index.fit_code(streams.questions[:HELD_OUT])
            stages = result[rule] = {"built": measure(index, rule)}
            for first, end in zip((0, *SEEN), SEEN, strict=False):
                index.learn(streams.questions[first:end])
                stages[str(end)] = measure(index, rule)
            if rule == OURS:
                result["scan"] = _costs(index, exams["questions"], 3, _SCAN)
                result["single scan"] = _single_scan_costs(index, exams["questions"])
                index.learn(streams.keywords[:KEYWORDS_SEEN])
                result["keywords after questions"] = _costs(index, exams["keywords"])
    with _built(OURS, data.base) as index:
        index.fit_code(streams.questions[:HELD_OUT])
        index.learn(streams.keywords[:KEYWORDS_SEEN])
        result["keywords alone"] = _costs(index, exams["keywords"])
    return result | {"work": _work(data.base, streams.questions)}


def relink_when_idle(data: Dataset) -> dict[str, Any]:
    """The costs of queries like the points under each rule, as built and once idle."""
    exam = Exam(np.array(data.base), data.metric, data.queries)
    result: dict[str, Any] = {}
    for rule in (OURS, MRNG, VAMANA):
        with _built(rule, exam.base, data.metric) as index:
            result[rule] = {"built": _costs(index, exam, repeats=3)}
            index.learn(exam.base[:0])
            result[rule]["idle"] = _costs(index, exam, repeats=3)
    return result
