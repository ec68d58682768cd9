"""Reads the headline figures off one set's results. `k` may also be the name of a workload."""

from .curves import at_recall
from .engines import LIBRARIES
from .results import Run, SetResult


def runs_of(result: SetResult, engine: str) -> list[Run]:
    return [run for run in result["runs"] if run["engine"] == engine]


def best_run(result: SetResult, engine: str, recall: float, k: int | str = 10) -> Run | None:
    """The engine's fastest settings at this recall, or None if none reaches it."""
    rates = [
        (at_recall(run["curves"].get(str(k), []), recall), run) for run in runs_of(result, engine)
    ]
    reached = [(rate, run) for rate, run in rates if rate is not None]
    return max(reached, key=lambda pair: pair[0])[1] if reached else None


def figure(result: SetResult, engine: str, recall: float, k: int | str = 10) -> float | None:
    """The engine's best queries a second at this recall."""
    run = best_run(result, engine, recall, k)
    return None if run is None else at_recall(run["curves"][str(k)], recall)


def fastest_libraries(result: SetResult, recall: float, k: int | str = 10) -> list[str]:
    """Returns the libraries that reach the recall, fastest first."""
    rates = {engine: figure(result, engine, recall, k) or 0 for engine in LIBRARIES}
    return sorted(filter(rates.__getitem__, rates), key=rates.__getitem__, reverse=True)
