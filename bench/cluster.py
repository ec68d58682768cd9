"""Measures what replication costs: one server against three nodes and three NATS, on loopback."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import svgdb
from loopback import Loopback
from server_process import Server

from bench.compare.sources import fashion_images

_CALLS = 400
_WRITERS = 16
# The window is fixed, so that calibration cannot move the figures of either side.
_WINDOW = 20
_FLAGS = ("--calibration-cpu", "0")


def _median_ms(call: Callable[[int], object]) -> float:
    times = []
    for i in range(_CALLS):
        start = time.perf_counter()
        call(i)
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def _cpu_seconds(pids: list[int]) -> float:
    stats = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


def _measure(images: svgdb.Collection, pids: list[int]) -> Iterator[tuple[str, float]]:
    base, queries = fashion_images("train"), fashion_images("t10k")
    start, cpu = time.perf_counter(), _cpu_seconds(pids)
    images.upsert(range(len(base)), base)
    yield "Import, s", time.perf_counter() - start
    yield "Import, CPU s of all servers", _cpu_seconds(pids) - cpu
    time.sleep(12)  # Lets background work and memory trimming finish.

    def search(i: int, stale: bool = False) -> object:
        return images.search(queries[i], window=_WINDOW, with_payload=False, allow_stale=stale)

    yield "One search, median ms", _median_ms(search)
    yield "One search with `allow_stale`, median ms", _median_ms(lambda i: search(i, stale=True))
    cpu = _cpu_seconds(pids)
    images.search_batch(queries, window=_WINDOW, with_payload=False)
    yield "10,000 searches in batches, CPU s of all servers", _cpu_seconds(pids) - cpu

    def upsert(i: int) -> object:
        return images.upsert([len(base) + i], queries[i : i + 1])

    yield "Upsert of one point, median ms", _median_ms(upsert)
    start = time.perf_counter()
    with ThreadPoolExecutor(_WRITERS) as pool:
        done = len(list(pool.map(upsert, range(_CALLS, 6 * _CALLS))))
    yield f"Such upserts from {_WRITERS} threads, a second", done / (time.perf_counter() - start)


def _one_server(directory: Path) -> dict[str, float]:
    with Server(directory / "single", *_FLAGS) as server, svgdb.Client(server.address) as client:
        return dict(_measure(client.create_collection("images", 784), [server.pid]))


def _cluster(directory: Path, shards: int) -> dict[str, float]:
    directory.mkdir()
    with Loopback(directory, flags=_FLAGS) as stack, stack.client("svgdb-1") as client:
        images = client.create_collection("images", 784, shards=shards, replicas=2)
        figures = dict(_measure(images, [each.pid for each in stack.servers.values()]))
        query = fashion_images("t10k")[0]
        stack.kill("svgdb-2")
        figures["One search in the 20 s after a node dies, median ms"] = _median_ms(
            lambda _: images.search(query, window=_WINDOW, with_payload=False)
        )
        return figures


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        single = _one_server(Path(name))
        clusters = [_cluster(Path(name) / str(shards), shards) for shards in (1, 3)]
    print("| | One server | 1 shard | Ratio | 3 shards | Ratio |\n|---|---|---|---|---|---|")
    for row in clusters[0]:
        own = single.get(row, single["One search, median ms"])
        cells = [f"{c[row]:.4g} | {c[row] / own:.2g}" for c in clusters]
        print(f"| {row} | {own:.4g} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
