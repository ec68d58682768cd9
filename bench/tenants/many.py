"""Fills one server with more small collections than its memory holds."""

import statistics
import time
from functools import partial
from pathlib import Path

import svgdb
from server_process import Server

from bench.table import print_table
from bench.timing import seconds_of

from .data import DIMENSION, name_of, vectors_of

_TENANTS = 10_000
_POINTS = 200
_FLAGS = ("--memory-limit", "1GiB")
_STARTS = 5


def _fill(client: svgdb.Client, tenant: int) -> tuple[float, float]:
    """Returns the seconds that it took to create the collection, and to write its points."""
    vectors = vectors_of(tenant, _POINTS)
    payloads = [{"doc": f"{i // 10}.pdf", "chunk": i % 10} for i in range(_POINTS)]
    start = time.perf_counter()
    docs = client.create_collection(name_of(tenant), DIMENSION, "cosine")
    created = time.perf_counter()
    docs.upsert(range(_POINTS), vectors, payloads)
    return created - start, time.perf_counter() - created


def _search_all(client: svgdb.Client, handles: list[svgdb.Collection]) -> dict[str, float]:
    """Searches each collection three times. Returns the median seconds of the first and last."""
    unloaded = {info.name for info in client.list_collections() if info.unloaded}
    first, last = [], []
    for tenant, docs in enumerate(handles):
        search = partial(docs.search, vectors_of(tenant, _POINTS)[7], with_payload=False)
        times = [seconds_of(search), seconds_of(search), seconds_of(search)]
        assert search()[0].id == 7, docs.name
        if docs.name in unloaded:
            first.append(times[0])
            last.append(times[-1])
    return {"unloaded": statistics.median(first), "loaded": statistics.median(last)}


def _start_seconds(server: Server) -> float:
    times = []
    for _ in range(_STARTS):
        server.stop()
        times.append(seconds_of(server.start))
    return statistics.median(times)


def _holdings(server: Server) -> str:
    threads, files = (len(list(Path(f"/proc/{server.pid}/{x}").iterdir())) for x in ("task", "fd"))
    return f"{server.peak_memory_bytes() >> 20} MiB, {threads} threads, {files} open files"


def measure(directory: Path) -> None:
    rows: dict[str, str] = {}
    with Server(directory / "one", *_FLAGS) as server, svgdb.Client(server.address) as client:
        _fill(client, 0)
        start_of_one = _start_seconds(server)
        rows["Memory after a start with one"] = _holdings(server)
    with Server(directory / "all", *_FLAGS) as server, svgdb.Client(server.address) as client:
        times = [_fill(client, tenant) for tenant in range(_TENANTS)]
        creates, wholes = [each[0] for each in times], [sum(each) for each in times]
        for what, seconds in [("Creating", creates), ("Creating and filling", wholes)]:
            early, late = sum(seconds[:1000]), sum(seconds[-1000:])
            rows[f"{what} the first and last thousand"] = (
                f"{early:.1f} s, {late:.1f} s: {late / early:.2f} x"
            )
        handles = [client.collection(name_of(tenant)) for tenant in range(_TENANTS)]
        search = _search_all(client, handles)
        rows["A search, loaded and unloaded"] = (
            f"{1000 * search['loaded']:.2f} ms, {1000 * search['unloaded']:.2f} ms: "
            f"{search['unloaded'] / search['loaded']:.1f} x"
        )
        rows["A scrape"] = f"{len(server.metrics().encode()) / 1e6:.2f} MB"
        rows["Refusals"] = (
            f"{server.metric('svgdb_requests_total', status='RESOURCE_EXHAUSTED'):.0f}"
        )
        rows["Peak memory"] = _holdings(server)
        rows["A start with one and with all"] = (
            f"{start_of_one:.2f} s, {_start_seconds(server):.2f} s"
        )
        rows["Memory after a start with all"] = _holdings(server)
        rows["Listing all after that start"] = f"{seconds_of(client.list_collections):.2f} s"
    print_table(
        f"{_TENANTS:,} collections of {_POINTS} x {DIMENSION}, with {' '.join(_FLAGS)}",
        [{"What": what, "Measured": value} for what, value in rows.items()],
    )
