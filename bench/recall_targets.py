"""Measures, through the real server, how closely and how cheaply it meets recall targets."""

import argparse
import bisect
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import svgdb
from server_process import ROOT, Server

from bench.compare import datasets
from bench.compare.truth import Matrix

_TARGETS = (0.9, 0.95, 0.99)
_SAMPLES = 1024
_K = 10

# A source returns the base vectors, the queries and the metric.
_Source = Callable[[], tuple[Matrix, Matrix, str]]


def _source(name: str, points: int | None = None, metric: str | None = None) -> _Source:
    def load() -> tuple[Matrix, Matrix, str]:
        data = datasets.built_in(name, ROOT / "build/bench/data")
        parts = [data.base[:points], np.concatenate([data.tuning.vectors, data.queries.vectors])]
        base, queries = [(p > 0).astype(np.float32) if metric == "hamming" else p for p in parts]
        return base, queries, metric or data.metric

    return load


_SETS = {
    **{name: _source(name) for name in datasets.NAMES},
    "sift-100k": _source("sift", 100_000),
    "sift-100k-l1": _source("sift", 100_000, "l1"),
    "text-signs": _source("text", metric="hamming"),
}


def _measure(name: str, docs: svgdb.Collection, queries: Matrix) -> None:
    seen, held_out = queries[:_SAMPLES], queries[_SAMPLES:]
    limits = [hits[-1].distance for hits in docs.search_batch(held_out, _K, exact=True)]

    # A search with a window of its own is never sampled, so these queries stay held out.
    @cache
    def at(window: int) -> tuple[float, float]:
        results = docs.search_batch(held_out, _K, window=window, explain=True)
        pairs = zip(results, limits, strict=True)
        found = sum(hit.distance <= limit for hits, limit in pairs for hit in hits)
        effort = [hits.explanation.distance_computations for hits in results if hits.explanation]
        return found / (_K * len(results)), float(np.mean(effort))

    def chosen_windows(from_queries: bool) -> list[int]:
        # Duplicate queries count once, so the sample may stay a little short.
        wanted = len(np.unique(seen, axis=0)) if from_queries else _SAMPLES
        while (now := docs.describe().recall).from_queries != from_queries or now.samples < wanted:
            time.sleep(0.2)
        probes = [docs.search(svgdb.ById(0), _K, target_recall=t, explain=True) for t in _TARGETS]
        return [probe.explanation.window for probe in probes if probe.explanation]

    from_points = chosen_windows(from_queries=False)
    docs.search_batch(seen, _K)
    from_queries = chosen_windows(from_queries=True)
    for target, *windows in zip(_TARGETS, from_points, from_queries, strict=True):
        widest = max(windows)
        while at(widest)[0] < target:
            widest *= 2
        best = bisect.bisect_left(range(widest), target, lo=_K, key=lambda window: at(window)[0])
        cells = [f"{w} | {at(w)[0]:.3f} | {at(w)[1] / at(best)[1]:.2f}" for w in windows]
        print(
            f"| {name} | {target} | {best} | {at(best)[1]:.0f} | {' | '.join(cells)} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench recall", description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=_SETS, default=list(_SETS))
    names = parser.parse_args().sets
    print("| Set | Target | Best window | Its distances |", end="")
    print(" Window on points | Recall | Cost | Window on queries | Recall | Cost |")
    print("|---" * 10 + "|")
    for name in names:
        base, queries, metric = _SETS[name]()
        with (
            tempfile.TemporaryDirectory() as directory,
            Server(Path(directory), "--calibration-cpu", 100) as server,
            svgdb.Client(server.address) as client,
        ):
            docs = client.create_collection("docs", base.shape[1], metric, target_recall=0.95)
            docs.upsert(range(len(base)), base)
            _measure(name, docs, queries)


if __name__ == "__main__":
    main()
