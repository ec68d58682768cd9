"""Sweeps search widths, with several indexes taking turns so that they share any drift."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .curves import RECALLS, Curve, Point
from .datasets import tuning_part
from .engines.base import Answer, Settings
from .truth import Queries
from .worker import EngineError, Index

PASSES = 3
_GOAL = RECALLS[-1]
# Widths with a higher miss rate are not timed, unless the widest is one of them.
_MOST_MISSES = 0.25
_STEP = 1.4
# A search too fast to time on one share of the queries goes on to the next shares.
_SHORTEST_PASS_SECONDS = 0.04
_WARM_UP = slice(30)
_EXTENSIONS = 3


@dataclass
class _Readings:
    """What one width has given so far: the answers to each share, and the best rate."""

    answers: dict[int, Answer] = field(default_factory=dict)
    qps: float = 0.0


class Sweep:
    """The sweep of one index at one k. An untimed pass on the tuning queries picks the widths."""

    def __init__(
        self,
        index: Index,
        variant: Settings,
        k: int = 10,
        part: str = "queries",
        count: int | None = None,
    ) -> None:
        self.index = index
        self.variant = variant
        self.curve: Curve = []
        self.error: EngineError | None = None
        self._k = k
        self._part = part
        self._queries: Queries = index.data.part(part)[:count]
        self._tuning = tuning_part(part)
        self._pending: dict[int, _Readings] = {}
        self._turn = 0

    def _recall(self, queries: Queries, answers: Sequence[Answer]) -> float:
        ids = np.concatenate([answer.ids for answer in answers])
        return self.index.data.recall(queries, ids)

    def _wider(self, width: int) -> int:
        return min(round(width * _STEP), self.index.widest)

    def climb(self) -> None:
        # The same number of neighbours is checked whatever k is.
        tuning = self.index.data.part(self._tuning)
        rows = slice(max(30, len(tuning) * 10 // self._k))
        queries, width = tuning[rows], self._k
        widths, misses = [], [float("inf")] * 2
        while width not in widths:
            answer = self.index.search(self._tuning, rows, self._k, width, self.variant)
            widths.append(width)
            misses.append(1 - self._recall(queries, [answer]))
            # Recall levels off below the goal if an engine's codes are too coarse for the data.
            if 1 - misses[-1] >= _GOAL or misses[-1] > 0.9 * misses[-3]:
                break
            width = self._wider(width)
        useful = [w for w, missed in zip(widths, misses[2:], strict=True) if missed < _MOST_MISSES]
        self._pending = {width: _Readings() for width in useful or widths[-1:]}

    def time_one_pass(self) -> None:
        """Times each width on one share of the queries; successive passes use different shares."""
        if not self._pending:
            return
        self.index.search(self._tuning, _WARM_UP, self._k, min(self._pending), self.variant)
        for place, (width, readings) in enumerate(self._pending.items()):
            count, seconds = 0, 0.0
            for step in range(PASSES):
                share = (self._turn + place + step) % PASSES
                rows = slice(*(len(self._queries) * end // PASSES for end in (share, share + 1)))
                answer = self.index.search(self._part, rows, self._k, width, self.variant)
                readings.answers[share] = answer
                count, seconds = count + len(answer.ids), seconds + answer.seconds
                if seconds >= _SHORTEST_PASS_SECONDS:
                    break
            readings.qps = max(readings.qps, count / seconds)
        self._turn += 1

    def score(self) -> None:
        """Adds the timed widths to the curve, and queues another if a recall is not bracketed."""
        if not self._pending:
            return
        for width, readings in self._pending.items():
            answers = [readings.answers[share] for share in range(PASSES)]
            point = Point(
                width=width, recall=self._recall(self._queries, answers), qps=readings.qps
            )
            if answers[0].computations is not None:
                total = sum(answer.computations or 0 for answer in answers)
                point["computations"] = total / len(self._queries)
            self.curve.append(point)
        self.curve.sort(key=lambda point: point["width"])
        first, last = self.curve[0], self.curve[-1]
        self._pending = {}
        may_widen = self._part != "tuning" and last["width"] < self.index.widest
        if may_widen and _GOAL - 0.01 < last["recall"] < _GOAL:
            self._pending[self._wider(last["width"])] = _Readings()
        elif first["recall"] > RECALLS[0] and first["width"] > self._k:
            self._pending[max(self._k, round(first["width"] / _STEP))] = _Readings()


def race(sweeps: Sequence[Sweep]) -> None:
    """Fills in each sweep's curve, or its error."""

    def each(step: Callable[[Sweep], None]) -> None:
        for sweep in sweeps:
            if sweep.error is None:
                try:
                    step(sweep)
                except EngineError as error:
                    sweep.error = error

    each(Sweep.climb)
    for _ in range(1 + _EXTENSIONS):
        for _ in range(PASSES):
            each(Sweep.time_one_pass)
        each(Sweep.score)
