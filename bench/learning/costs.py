"""Finds what searches cost at a recall."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.compare.curves import RECALLS, Curve, at_recall
from bench.compare.engines.base import Answer
from bench.compare.truth import Matrix, Queries, exact_neighbours, recall

K = 10
# Searches the queries with a window, or scans them with a margin.
Search = Callable[[Matrix, int], Answer]
# The distances and the microseconds at each of RECALLS. A recall that no width reached has None.
Costs = dict[str, list[float | None]]


@dataclass(frozen=True)
class Exam:
    """Queries that nothing learns from, with their true neighbours."""

    base: Matrix
    metric: str
    queries: Queries

    @classmethod
    def of(cls, base: Matrix, vectors: Matrix) -> "Exam":
        vectors = np.ascontiguousarray(vectors)
        return cls(base, "cosine", Queries(vectors, exact_neighbours(base, vectors, "cosine")))

    def recall_of(self, answer: Answer) -> float:
        return recall(self.base, self.queries, self.metric, answer.ids)

    def costs(self, search: Search, repeats: int = 1) -> Costs:
        """Widens the search until it reaches every recall. The fastest repeat gives the time."""
        curve: Curve = []
        width, count = K, len(self.queries.vectors)
        # The planner would answer a wider search with an exact scan.
        while 24 * width < len(self.base) and (not curve or curve[-1]["recall"] < RECALLS[-1]):
            answers = [search(self.queries.vectors, width) for _ in range(repeats)]
            best = min(answers, key=lambda answer: answer.seconds)
            curve.append(
                {
                    "width": width,
                    "recall": self.recall_of(best),
                    "qps": count / best.seconds,
                    "computations": (best.computations or 0) / count,
                }
            )
            width = (7 * width + 4) // 5
        rates = [at_recall(curve, each) for each in RECALLS]
        return {
            "distances": [at_recall(curve, each, "computations") for each in RECALLS],
            "microseconds": [rate and 1e6 / rate for rate in rates],
        }
