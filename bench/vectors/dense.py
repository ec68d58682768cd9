"""Compares named and float16 vectors with the one float32 vector of a plain collection.

The times are the server's CPU time, so that the client's share does not hide a difference.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import svgdb
from server_process import Server

from bench.compare import sources
from bench.compare.truth import Matrix, unit_rows
from bench.passages import sets
from bench.table import print_table
from bench.timing import cpu_clock, race

_K = 10
_QUERIES = 1000
_ROUNDS = 15
_SETTLING_ROUNDS = 8
_SETTLING_SECONDS = 3
_EFFORTS: dict[str, dict[str, int]] = {
    "Default target": {},
    "Window 64": {"window": 64},
    "Exact": {"exact": True},
}
# The server may use a whole core to calibrate, so that it settles soon.
_FLAGS = ("--threads", 1, "--calibration-cpu", 100)

Answers = Sequence[Sequence[svgdb.Hit]]
Search = Callable[..., Answers]


def _glosses() -> tuple[Matrix, Matrix]:
    data = sets.load("glosses-e5")
    return data.base, data.queries["everyday"][:_QUERIES]


def _sets() -> Iterator[tuple[str, Matrix, Matrix]]:
    for name, vectors in (
        ("WordLlama", sources.text_embeddings()),
        ("Synthetic", sources.synthetic_embeddings(51_000, 768)),
    ):
        yield name, vectors[_QUERIES : _QUERIES + 50_000], vectors[:_QUERIES]
    yield "e5", *_glosses()


def _search(collection: svgdb.Collection, queries: Matrix, using: str = "") -> Search:
    return partial(collection.search_batch, queries, _K, using=using, with_payload=False)


def _recall(answers: Answers, base: Matrix, queries: Matrix) -> float:
    """Against the float32 vectors. A hit that ties with the last true neighbour counts."""
    cosines = unit_rows(queries.astype(float)) @ unit_rows(base.astype(float)).T
    last = np.partition(cosines, -_K)[:, -_K] - 1e-6
    found = np.take_along_axis(cosines, np.array([[hit.id for hit in hits] for hits in answers]), 1)
    return float(np.mean(found >= last[:, None]))


def _compare(
    server: Server, searches: Mapping[str, Search], base: Matrix, queries: Matrix
) -> Iterator[dict[str, object]]:
    """Yields a row for each effort. The second search is compared with the first."""
    for _ in range(_SETTLING_ROUNDS):
        for search in searches.values():
            search()
        time.sleep(_SETTLING_SECONDS)
    # From here on, the efforts stay as they were learned.
    server.stop()
    server.flags = ("--threads", 1, "--calibration-cpu", 0)
    server.start()
    for effort, options in _EFFORTS.items():
        works = {name: partial(search, **options) for name, search in searches.items()}
        seconds = race(works, _ROUNDS, cpu_clock(server.pid))
        row: dict[str, object] = {"Effort": effort}
        for name, work in works.items():
            recall = _recall(work(), base, queries)
            row[name] = f"{1e6 * seconds[name] / len(queries):.0f} µs at {recall:.4f}"
        first, second = seconds.values()
        yield row | {"Ratio": f"{second / first:.2f}"}


def measure_named(scratch: Path) -> None:
    base, queries = _glosses()
    spec, rows = svgdb.VectorSpec(base.shape[1], "cosine"), []
    others = np.random.default_rng(1).standard_normal((10 * len(base), 4), np.float32)
    for label, count in ("All", len(base)), ("A tenth", 10 * len(base)):
        with Server(scratch / label, *_FLAGS) as server, svgdb.Client(server.address) as client:
            alone = client.create_collection("alone", vectors={"": spec}, learning=False)
            alone.upsert(range(len(base)), base)
            vectors = {"other": svgdb.VectorSpec(4), "body": spec}
            named = client.create_collection("named", vectors=vectors, learning=False)
            # The points with the vector have the same ids in both, but are written among the rest.
            ids = np.arange(count).reshape(-1, len(base)).T.ravel()
            column = [base[id] if id < len(base) else None for id in ids]
            named.upsert(ids, {"other": others[:count], "body": column})
            searches = {"Alone": _search(alone, queries), "Named": _search(named, queries, "body")}
            rows += [
                {"Points with it": label, **row}
                for row in _compare(server, searches, base, queries)
            ]
    print_table(f"The time and recall of a search on {len(base):,} named vectors", rows)


def _resident_bytes_after_restart(server: Server) -> float:
    server.stop()
    server.start()
    time.sleep(_SETTLING_SECONDS)
    return server.metric("svgdb_resident_memory_bytes")


def measure_float16(scratch: Path) -> None:
    speeds, sizes = [], []
    for name, base, queries in _sets():
        label = f"{name}, {base.shape[1]} dimensions"
        with Server(scratch / name, *_FLAGS) as server, svgdb.Client(server.address) as client:
            searches, resident = {}, [_resident_bytes_after_restart(server)]
            for dtype in "float32", "float16":
                collection = client.create_collection(
                    dtype, base.shape[1], "cosine", dtype=dtype, learning=False
                )
                collection.upsert(range(len(base)), base)
                searches[dtype] = _search(collection, queries)
                time.sleep(_SETTLING_ROUNDS * _SETTLING_SECONDS)
                resident.append(_resident_bytes_after_restart(server))
            speeds += [{"Set": label, **row} for row in _compare(server, searches, base, queries)]
            counted = [client.collection(dtype).describe().memory_bytes for dtype in searches]
        row = {"Set": label}
        for kind, amounts in ("Resident", np.diff(resident)), ("Counted", np.array(counted)):
            full, half = amounts / len(base)
            row[kind] = f"{half:,.0f} of {full:,.0f} ({half / full:.3f})"
        sizes.append(row)
    print_table("The time and recall of a search", speeds)
    print_table("Bytes a point, as float16 and as float32", sizes)
