"""Measures Client.local beside Chroma's PersistentClient, from the installation to searches."""

import functools
import os
import statistics
import tempfile
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path

import numpy as np

from bench.passages import sets
from bench.table import print_table
from bench.timing import seconds_of

from . import searches
from .engines import ENGINES
from .starts import ROOT, Environment

_SET = "glosses-e5-large"
_POINTS = 100_000
_QUERIES = 1000


def _row(what: str, rounds: int, timers: Mapping[str, Callable[[], float]]) -> dict[str, object]:
    runs = [[timer() for timer in timers.values()] for _ in range(rounds)]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    times = {"svgdb": f"{ours:.2f} s", "Chroma": f"{theirs:.2f} s"}
    return {"What": what, **times, "Ratio": f"{theirs / ours:.1f} x"}


def main(scratch: Path) -> None:
    data = sets.load(_SET)
    passages, _ = sets.split(sets.LARGE_RECIPES[_SET].read())
    base, payloads = data.base[:_POINTS], [vars(passage) for passage in passages[:_POINTS]]
    query = scratch / "query.npy"
    np.save(query, data.queries["questions"][-1])

    wheels = sorted((ROOT / "build/dist").glob("*.whl"))
    needs = {
        "svgdb": list(map(str, wheels)),
        "Chroma": [f"chromadb=={metadata.version('chromadb')}"],
    }
    venvs = {name: Environment(name, needs[name], scratch) for name in ENGINES}
    timers = {n: functools.partial(venv.seconds_from_nothing, query) for n, venv in venvs.items()}
    rows = [_row("From an empty venv to a result", 3, timers)]

    # From here on, the server is that of the wheel too.
    os.environ["PATH"] = f"{scratch}/svgdb-venv/bin:{os.environ['PATH']}"
    engines = {name: kind(scratch / name) for name, kind in ENGINES.items()}
    timers = {
        name: functools.partial(seconds_of, functools.partial(engine.add, base, payloads))
        for name, engine in engines.items()
    }
    rows.append(_row(f"Adding {_POINTS:,} x {base.shape[1]} with payloads", 1, timers))
    found = []
    for kind in "questions", "passages":
        found += searches.measure(
            searches.Workload(kind, data.queries[kind][:_QUERIES], base), engines
        )
    for engine in engines.values():
        engine.close()

    timers = {
        name: functools.partial(venv.seconds_to_result, scratch / name, query)
        for name, venv in venvs.items()
    }
    rows.append(_row("From a process's start to a result on those", 5, timers))
    sizes = {name: f"{venv.download_bytes / 1e6:.0f} MB" for name, venv in venvs.items()}
    print_table("Starting and adding", [*rows, {"What": "All wheels", **sizes}])
    print_table("Single searches, svgdb / Chroma", found)
    print_table("Wheels", [{"File": w.name, "MB": f"{w.stat().st_size / 1e6:.1f}"} for w in wheels])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
