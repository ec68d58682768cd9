"""Measures the server's CPU time and peak memory for usual requests, and for ten times those."""

import io
import re
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import svgdb
from server_process import Server

from bench.compare.truth import Matrix

_POINTS = 50_000
_DIMENSION = 128
_REPEATS = 3

# A case prepares a request of some size, and returns a function that sends it.
_Case = Callable[[svgdb.Client, int], Callable[[], object]]


def _vectors(count: int, seed: int = 1) -> Matrix:
    rng = np.random.default_rng(seed)
    mixing = np.random.default_rng(0).standard_normal((12, _DIMENSION))
    return (rng.standard_normal((count, 12)) @ mixing).astype(np.float32)


def _fresh(client: svgdb.Client) -> svgdb.Collection:
    client.drop_collection("own", missing_ok=True)
    return client.create_collection("own", _DIMENSION)


def _upsert(client: svgdb.Client, size: int) -> Callable[[], object]:
    own = _fresh(client)
    return lambda: own.upsert(range(size), _vectors(size), atomic=True)


def _payload(client: svgdb.Client, size: int) -> Callable[[], object]:
    own = _fresh(client)
    return lambda: own.upsert(range(5), _vectors(5), [{"list": list(range(size))}] * 5)


def _restore(client: svgdb.Client, size: int) -> Callable[[], object]:
    snapshot = io.BytesIO()
    _upsert(client, size)()
    client.collection("own").snapshot(snapshot)
    client.drop_collection("own")
    return lambda: client.restore("own", io.BytesIO(snapshot.getvalue()))


def _on_docs(send: Callable[[svgdb.Collection, int], object]) -> _Case:
    return lambda client, size: lambda: send(client.collection("docs"), size)


_CASES: dict[str, tuple[int, _Case]] = {
    "Points in an upsert": (2000, _upsert),
    "Values in a payload": (10_000, _payload),
    "Queries in a search": (
        1000,
        _on_docs(lambda docs, n: docs.search_batch(_vectors(n, 2), k=1, with_payload=False)),
    ),
    "k, with vectors returned": (
        1000,
        _on_docs(lambda docs, n: docs.search_batch(_vectors(1, 2), k=n, with_vector=True)),
    ),
    "Values in a filter": (
        5000,
        _on_docs(lambda docs, n: docs.count({"n": {"$in": list(range(n))}})),
    ),
    "Conditions in a filter": (
        100,
        _on_docs(lambda docs, n: docs.count({"$or": [{"n": {"$lt": i}} for i in range(n)]})),
    ),
    "Points updated by a filter": (
        5000,
        _on_docs(lambda docs, n: docs.update_payload(filter={"n": {"$lt": n}}, set={"seen": 1})),
    ),
    "Points restored": (5000, _restore),
}


def _cost(server: Server, send: Callable[[], object]) -> tuple[float, float]:
    """Returns the CPU time in milliseconds, and the growth of peak memory in MiB."""
    Path(f"/proc/{server.pid}/clear_refs").write_text("5")
    status = Path(f"/proc/{server.pid}/status").read_text()
    resident = int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) << 10
    before = server.metric("svgdb_cpu_seconds_total")
    send()
    seconds = server.metric("svgdb_cpu_seconds_total") - before
    return 1000 * seconds, (server.peak_memory_bytes() - resident) / 2**20


def main() -> None:
    print("| Size | Usual | CPU ms | At 10 x | Ratio | Peak MiB | At 10 x |\n" + "|---" * 7 + "|")
    with (
        tempfile.TemporaryDirectory() as directory,
        Server(Path(directory), "--calibration-cpu", 0) as server,
        svgdb.Client(server.address) as client,
    ):
        docs = client.create_collection("docs", _DIMENSION)
        docs.upsert(range(_POINTS), _vectors(_POINTS), [{"n": n} for n in range(_POINTS)])
        for name, (usual, case) in _CASES.items():
            medians = []
            for size in (usual, 10 * usual):
                costs = []
                for _ in range(_REPEATS):
                    send = case(client, size)
                    server.stop()  # Without a restart, memory freed earlier would hide the peak.
                    server.start()
                    docs.count()
                    costs.append(_cost(server, send))
                medians.append([statistics.median(each) for each in zip(*costs, strict=True)])
            (time, memory), (time10, memory10) = medians
            print(
                f"| {name} | {usual:,} | {time:.0f} | {time10:.0f} | {time10 / time:.1f} "
                f"| {memory:.1f} | {memory10:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
