"""Chooses each peer's build settings, on a part of the set and on the tuning queries."""

import json
import math
from contextlib import ExitStack
from pathlib import Path

from .curves import RECALLS, at_recall
from .datasets import Dataset
from .engines.base import Engine, Settings
from .sweep import Sweep, race
from .worker import EngineError, Index

TUNING_POINTS = 20_000
# A second build setting is worth running if it is this much faster at one of the recalls.
_WORTHWHILE = 1.15
_LIMIT_SECONDS = 300
# The settings that tuning chose on the built-in sets. Storing them saves a quarter of a run. A peer
# is left out where it may be the fastest, since its best settings on the machine at hand then
# decide a ratio.
_STORED = Path(__file__).with_name("tuned.json")


def best_builds(rates: list[list[float]]) -> list[int]:
    """Picks the builds worth running, from each one's rate at each recall (0 if unreached)."""

    def merit(build: int) -> tuple[int, float]:
        reached = [rate for rate in rates[build] if rate > 0]
        return len(reached), math.prod(reached)

    chosen = [max(range(len(rates)), key=merit)]
    for at_one_recall in zip(*rates, strict=True):
        if max(at_one_recall) > _WORTHWHILE * max(at_one_recall[build] for build in chosen):
            chosen.append(at_one_recall.index(max(at_one_recall)))
    return chosen


def _sweep(kind: type[Engine], data: Dataset) -> list[Settings]:
    built: list[tuple[Settings, list[Sweep]]] = []
    failure = EngineError("it has no settings for this metric")
    with ExitStack() as stack:
        for settings in kind.candidates(data.metric):
            index = stack.enter_context(Index(kind, data, settings, _LIMIT_SECONDS))
            try:
                index.build()
            except EngineError as error:
                failure = error
                continue
            variants = kind.variants(settings)
            built.append((settings, [Sweep(index, variant, part="tuning") for variant in variants]))
        race([sweep for _, sweeps in built for sweep in sweeps])
    if not built:
        raise failure
    rates = [
        [max(at_recall(sweep.curve, recall) or 0 for sweep in sweeps) for recall in RECALLS]
        for _, sweeps in built
    ]
    # If no setting reaches either recall, the last one is used, as it is the most generous.
    return [built[i][0] for i in (best_builds(rates) if any(map(any, rates)) else [-1])]


def tuned_settings(kind: type[Engine], data: Dataset, retune: bool) -> list[Settings]:
    """The one or two best settings, remembered beside the data. Raises EngineError."""
    candidates = list(kind.candidates(data.metric))
    if len(candidates) == 1 or kind.runs_whole_grid:
        return candidates
    stored: list[Settings] = json.loads(_STORED.read_text()).get(data.name, {}).get(kind.label, [])
    if stored and not retune:
        return stored
    path = data.directory / "settings.json"
    known: dict[str, list[Settings]] = json.loads(path.read_text()) if path.exists() else {}
    key = f"{kind.label} {kind.version()} {candidates}"
    if key not in known:
        known[key] = _sweep(kind, data.head(TUNING_POINTS))
        path.write_text(json.dumps(known))
    return known[key]
