"""Builds svgdb's index and the peers' on one set, and times their searches in turns."""

import logging
import statistics
from collections.abc import Sequence
from contextlib import ExitStack

from .curves import RECALLS, at_recall
from .datasets import Dataset
from .engines import ENGINES
from .engines.base import Settings
from .engines.svgdb import DEFAULT_WINDOW
from .results import Run, SetResult, curve_key
from .sweep import Sweep, race
from .tuning import tuned_settings
from .worker import EngineError, Index
from .workloads import QUESTIONS

BUILD_LIMIT_SECONDS = 3600
_QUERIES_BY_K = {10: 1500, 100: 300}


class Contest:
    """Holds every index of a set at once, so that their searches can take turns.

    A brief contest has only unfiltered searches at k = 10 on one thread.
    """

    def __init__(self, data: Dataset, result: SetResult, stack: ExitStack, is_brief: bool) -> None:
        self._is_brief = is_brief
        self._data = data
        self._result = result
        self._stack = stack
        self._entrants: list[tuple[Run, Index, Settings]] = []

    def _index(self, engine: str, settings: Settings, data: Dataset) -> Index:
        logging.info("%s: building %s %s", data.name, engine, settings or "")
        index = Index(ENGINES[engine], data, settings, BUILD_LIMIT_SECONDS)
        return self._stack.enter_context(index)

    def _enter(self, engine: str, index: Index) -> None:
        for variant in ENGINES[engine].variants(index.settings):
            index.settle(variant)
            settings = index.settings | variant
            run = Run(
                engine=engine, settings=settings, build_seconds=index.build_seconds, curves={}
            )
            self._entrants.append((run, index, variant))

    def _svgdb(self, data: Dataset) -> tuple[Index, float]:
        """An index, and the seconds that an insert took in the last tenth of its build."""
        index, tenth = self._index("svgdb", {}, data), len(data.base) // 10
        index.build(last=-tenth)
        return index, index.build(first=-tenth) / tenth

    def run(self, engines: Sequence[str], tuned_on: Dataset, retune: bool) -> None:
        """Measures the engines. If `tuned_on` is a subset, also measures how svgdb's times grow."""
        for engine in engines:
            try:
                for settings in tuned_settings(ENGINES[engine], tuned_on, retune):
                    index = self._index(engine, settings, self._data)
                    index.build()
                    self._enter(engine, index)
            except EngineError as error:
                self._result["failures"][engine] = str(error)
        ours, insert_seconds = self._svgdb(self._data)
        self._enter("svgdb", ours)
        answer = ours.search("queries", slice(None), 10, DEFAULT_WINDOW, {})
        data = self._data
        self._result["default_recall"] = data.recall(data.queries, answer.ids)
        if tuned_on != data:
            self._measure_growth(ours, insert_seconds, tuned_on)
        elif not self._is_brief:
            self._measure_two_threads(ours)
        for k in [10] if self._is_brief else _QUERIES_BY_K:
            self._race("queries", k)
        for workload in [w for w in data.workloads if w == QUESTIONS or not self._is_brief]:
            self._race(workload, 10)
        self._result["runs"] += [run for run, _, _ in self._entrants]

    def _race(self, part: str, k: int) -> None:
        logging.info("%s: searching %s at k = %d", self._data.name, part, k)
        is_filtered = bool(self._data.part(part).filters)
        entrants = [
            (run, Sweep(index, variant, k, part, _QUERIES_BY_K[k]))
            for run, index, variant in self._entrants
            if not is_filtered or ENGINES[run["engine"]].has_filters
        ]
        race([sweep for _, sweep in entrants])
        for run, sweep in entrants:
            run["curves"][curve_key(part, k)] = sweep.curve
            if sweep.error is not None:
                self._result["failures"][run["engine"]] = str(sweep.error)

    def _measure_two_threads(self, ours: Index) -> None:
        def seconds(threads: int) -> float:
            variant = {"threads": threads}
            return ours.search("queries", slice(None), 10, DEFAULT_WINDOW, variant).seconds

        search = statistics.median(seconds(1) / seconds(2) for _ in range(5))
        alone = self._index("svgdb", {"threads": 1}, self._data)
        insert = alone.build() / ours.build_seconds
        alone.close()
        self._result["two_threads"] = {"search": search, "insert": insert}

    def _measure_growth(self, ours: Index, insert_seconds: float, part: Dataset) -> None:
        small, small_insert_seconds = self._svgdb(part)
        growth = self._result["growth"] = {"insert": insert_seconds / small_insert_seconds}
        sweeps = [Sweep(small, {}), Sweep(ours, {})]
        race(sweeps)
        for goal in RECALLS:
            before, after = (at_recall(sweep.curve, goal) for sweep in sweeps)
            if before and after:
                growth[f"query at {goal}"] = before / after
