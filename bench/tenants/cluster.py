"""Fills a cluster of three nodes and three NATS servers with small collections."""

import time
from pathlib import Path

import svgdb
from loopback import Loopback

from bench.table import print_table
from bench.timing import cpu_clock, seconds_of

from .data import DIMENSION, name_of, vectors_of

_TENANTS = 1_000
_STEP = 250
_POINTS = 20
_SETTLING_SECONDS = 10
_IDLE_SECONDS = 10


def _idle_costs(cluster: Loopback) -> dict[str, str]:
    """Returns what each node and each NATS server takes, on average, while no calls come."""
    time.sleep(_SETTLING_SECONDS)
    clocks = {name: cpu_clock(server.pid) for name, server in cluster.servers.items()}
    before = {name: clock() for name, clock in clocks.items()}
    time.sleep(_IDLE_SECONDS)
    costs = {}
    for kind, names in [("Idle node", cluster.svgdb_nodes), ("Idle NATS", cluster.nats_nodes)]:
        cores = sum(clocks[name]() - before[name] for name in names) / _IDLE_SECONDS
        folders = [Path(f"/proc/{cluster.servers[name].pid}") for name in names]
        mib = sum(int((each / "statm").read_text().split()[1]) for each in folders) / 256
        threads = sum(len(list((each / "task").iterdir())) for each in folders)
        n = len(names)
        costs[kind] = f"{cores / n:.1%} of a core, {mib / n:.0f} MiB, {threads // n} threads"
    return costs


def _search_all(client: svgdb.Client) -> None:
    for tenant in range(_TENANTS):
        hits = client.collection(name_of(tenant)).search(vectors_of(tenant, _POINTS)[7])
        assert hits[0].id == 7, name_of(tenant)


def measure(directory: Path) -> None:
    with Loopback(directory) as cluster, cluster.client(timeout=300) as client:
        for first in range(0, _TENANTS, _STEP):
            start = time.perf_counter()
            for tenant in range(first, first + _STEP):
                docs = client.create_collection(name_of(tenant), DIMENSION, "cosine")
                docs.upsert(range(_POINTS), vectors_of(tenant, _POINTS))
            each = f"{1000 * (time.perf_counter() - start) / _STEP:.0f} ms"
            row = {"Creating and filling one": each} | _idle_costs(cluster)
            print_table(f"A cluster with {first + _STEP:,} collections, each of 2 replicas", [row])

        def restart(*names: str) -> None:
            cluster.kill(*names)
            cluster.start(*names)
            cluster.wait_until_ready()
            with cluster.client(cluster.svgdb_nodes[0], timeout=300) as through_first:
                _search_all(through_first)

        times = {
            "Without a fault": seconds_of(lambda: _search_all(client)),
            "From the kill of a node": seconds_of(lambda: restart(cluster.svgdb_nodes[0])),
            "From the kill of all servers": seconds_of(lambda: restart(*cluster.servers)),
        }
    print_table(
        "Until each collection has answered a search",
        [{what: f"{seconds:.1f} s" for what, seconds in times.items()}],
    )
