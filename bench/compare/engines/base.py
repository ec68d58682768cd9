"""The interface that the comparison needs from an engine."""

import importlib.metadata
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..truth import Ids, Match, Matrix

Settings = dict[str, Any]
T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[3]
BUILD_THREADS = 2
SEED = 7


@dataclass(frozen=True)
class Answer:
    """The outcome of one pass over some queries."""

    ids: Ids
    seconds: float
    computations: int | None = None


class Engine(ABC):
    """One index, in a process of its own. Constructors do the imports, which are not timed."""

    label: ClassVar[str]
    distribution: ClassVar[str | None] = None
    has_filters: ClassVar[bool] = False
    # The largest search width to try.
    widest: ClassVar[int] = 5000
    # The build settings to sweep. Unless all are to be run, tuning chooses one or two.
    runs_whole_grid: ClassVar[bool] = False
    grid: ClassVar[Sequence[Settings]] = ({},)

    def __init__(
        self, metric: str, dimension: int, labels: dict[str, Ids], settings: Settings, scratch: Path
    ) -> None:
        self.labels = labels
        self.metric = metric
        self.dimension = dimension
        self.settings = settings
        self.scratch = scratch
        self.prepare()

    @classmethod
    def version(cls) -> str:
        return importlib.metadata.version(cls.distribution) if cls.distribution else ""

    @classmethod
    def candidates(cls, metric: str) -> Sequence[Settings]:
        """The part of the grid that suits the metric."""
        return cls.grid

    @classmethod
    def variants(cls, settings: Settings) -> Sequence[Settings]:
        """The search options to sweep, which need no rebuild."""
        return ({},)

    @abstractmethod
    def prepare(self) -> None:
        """Loads the library, or starts the server."""

    @abstractmethod
    def build(self, base: Matrix) -> None:
        """Indexes the rows under their row numbers."""

    @abstractmethod
    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        """Answers the queries on one thread, timing only the engine's own work."""

    def search_filtered(
        self, queries: Matrix, filters: Sequence[Match], k: int, width: int, variant: Settings
    ) -> Answer:
        """Like search(), with a filter for each query. Only an engine that `has_filters` has it."""
        raise NotImplementedError

    def payload_of(self, row: int) -> dict[str, int]:
        return {field: int(values[row]) for field, values in self.labels.items()}

    def settle(self, variant: Settings) -> None:  # noqa: B027
        """Runs the engine's own tuning of prefetch distances, for the chosen variant."""

    def close(self) -> None:  # noqa: B027
        """Stops anything that would outlive the process."""


def timed(call: Callable[[], T]) -> tuple[T, float]:
    """The call's result and the seconds it took."""
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def padded(rows: Sequence[Any], k: int) -> Ids:
    """Ragged answers as a matrix, with -1 for what is missing."""
    ids = np.full((len(rows), k), -1, np.int64)
    for target, row in zip(ids, rows, strict=True):
        target[: len(row)] = row
    return ids


def one_by_one(
    requests: Sequence[T], k: int, search: Callable[[T], Any], null_call: Callable[[], object]
) -> Answer:
    """Times a binding without batch calls: a loop of searches, minus a loop of null calls.

    The null loop also makes an array of k ids for each request, as the binding must.
    """
    rows, seconds = timed(lambda: [search(request) for request in requests])

    def null(_: T) -> Ids:
        null_call()
        return np.empty(k, np.int64)

    overhead = min(timed(lambda: [null(request) for request in requests])[1] for _ in range(3))
    return Answer(padded(rows, k), seconds - overhead)
