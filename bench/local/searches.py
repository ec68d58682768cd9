"""Times single searches from Python, at the engines' defaults and at equal recall."""

import bisect
import functools
from collections.abc import Mapping

import numpy as np

from bench.compare.truth import Matrix
from bench.timing import race

from .engines import Engine, K

_CHROMAS_EFFORTS = 100, 400
_MAX_WINDOW = 2048


class Workload:
    def __init__(self, name: str, queries: Matrix, base: Matrix) -> None:
        self.name, self._queries = name, queries
        nearest = np.argpartition(-(queries @ base.T), K, axis=1)[:, :K]
        self._truth = [set(map(str, row)) for row in nearest]

    def run(self, engine: Engine, with_payload: bool) -> list[list[str]]:
        return [engine.search(query, with_payload) for query in self._queries]

    def recall(self, engine: Engine) -> float:
        pairs = zip(self._truth, self.run(engine, with_payload=False), strict=True)
        return sum(len(truth.intersection(ids)) for truth, ids in pairs) / (K * len(self._truth))

    def row(self, setting: str, engines: Mapping[str, Engine]) -> dict[str, object]:
        row: dict[str, object] = {"Queries": self.name, "Setting": setting}
        row["Recall"] = " / ".join(f"{self.recall(engine):.3f}" for engine in engines.values())
        for label, with_payload in ("With payloads", True), ("Ids only", False):
            works = {n: functools.partial(self.run, e, with_payload) for n, e in engines.items()}
            ours, theirs = (1e6 * each / len(self._queries) for each in race(works).values())
            row[label] = f"{ours:.0f} / {theirs:.0f} µs: {theirs / ours:.1f} x"
        return row


def measure(workload: Workload, engines: Mapping[str, Engine]) -> list[dict[str, object]]:
    ours, theirs = engines.values()

    def recall_at(window: int) -> float:
        ours.set_effort(window)
        return workload.recall(ours)

    for engine in ours, theirs:
        engine.set_effort(None)
    rows = [workload.row("Both defaults", engines)]
    for effort in _CHROMAS_EFFORTS:
        theirs.set_effort(effort)
        wanted = workload.recall(theirs)
        window = bisect.bisect_left(range(_MAX_WINDOW), wanted, lo=K, key=recall_at)
        ours.set_effort(window)
        rows.append(workload.row(f"window {window}, ef_search {effort}", engines))
    return rows
