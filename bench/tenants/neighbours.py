"""Times a quiet tenant's calls while another imports or floods the server with searches."""

import contextlib
import itertools
import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing.synchronize import Event
from pathlib import Path

import numpy as np
import svgdb
from server_process import Server

from bench.table import print_table
from bench.timing import seconds_of

from .data import DIMENSION, vectors_of

_QUIET_POINTS = 5_000
_BUSY_POINTS = 20_000
_CALLS = 1_000
_PAUSE_SECONDS = 0.005
_FLOODING_THREADS = 200

Noise = Callable[[str, Event, Event], None]


def _import(address: str, started: Event, stop: Event) -> None:
    with svgdb.Client(address) as client:
        busy = client.collection("busy")
        started.set()
        for batch in itertools.takewhile(lambda _: not stop.is_set(), itertools.count(1)):
            ids = range(batch * _BUSY_POINTS, (batch + 1) * _BUSY_POINTS)
            busy.upsert(ids, vectors_of(batch, _BUSY_POINTS))


def _flood(address: str, started: Event, stop: Event) -> None:
    queries = vectors_of(0, 8)
    with svgdb.Client(address) as client, ThreadPoolExecutor(_FLOODING_THREADS) as pool:
        busy = client.collection("busy")

        def search(_: int) -> None:
            while not stop.is_set():
                busy.search_batch(queries, window=400, with_payload=False)

        searches = pool.map(search, range(_FLOODING_THREADS))
        started.set()
        list(searches)


@contextlib.contextmanager
def _beside(noise: Noise, address: str) -> Iterator[None]:
    """The noisy tenant has a process of its own, so that it does not hold this one's GIL."""
    context = multiprocessing.get_context("spawn")
    started, stop = context.Event(), context.Event()
    process = context.Process(target=noise, args=(address, started, stop))
    process.start()
    started.wait()
    time.sleep(1)
    try:
        yield
    finally:
        stop.set()
        process.join()
    assert process.exitcode == 0, "the noisy tenant failed"


def _percentiles(quiet: svgdb.Collection, seed: int) -> dict[str, tuple[float, float]]:
    """Returns the median and the 99th percentile of each kind of call, in milliseconds."""
    times: dict[str, list[float]] = {"Search": [], "Upsert": []}
    for i, vector in enumerate(vectors_of(seed, _CALLS)):
        times["Search"].append(seconds_of(partial(quiet.search, vector)))
        time.sleep(_PAUSE_SECONDS)
        if i % 2 == 0:
            times["Upsert"].append(seconds_of(partial(quiet.upsert, [i], [vector])))
    return {
        kind: (1000 * float(np.median(each)), 1000 * float(np.percentile(each, 99)))
        for kind, each in times.items()
    }


def measure(directory: Path) -> None:
    with Server(directory) as server, svgdb.Client(server.address) as client:
        for name, points in [("busy", _BUSY_POINTS), ("quiet", _QUIET_POINTS)]:
            docs = client.create_collection(name, DIMENSION, "cosine")
            docs.upsert(range(points), vectors_of(0, points))
        _percentiles(docs, 1)
        measured = {"Nothing": _percentiles(docs, 2)}
        for what, noise in [
            (f"Searches from {_FLOODING_THREADS} threads", _flood),
            ("An import", _import),
        ]:
            with _beside(noise, server.address):
                measured[what] = _percentiles(docs, 2 + len(measured))
    print_table(
        "A quiet tenant's median and 99th percentile, and the latter against its usual",
        [
            {"Beside": what}
            | {
                kind: f"{median:.2f} ms, {tail:.2f} ms: {tail / measured['Nothing'][kind][1]:.1f} x"
                for kind, (median, tail) in kinds.items()
            }
            for what, kinds in measured.items()
        ],
    )
