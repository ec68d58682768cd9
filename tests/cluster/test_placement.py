"""Nodes come and go, and their replicas follow."""

import shutil

import pytest
import svgdb
from loopback import Loopback
from mixed_load import Load, Workload
from sample import contents, fill, wait_until
from server_process import run


def replicas_by_node(client, collection="main"):
    placed = [
        r.node for s in client.cluster().shards if s.collection == collection for r in s.replicas
    ]
    return {node: placed.count(node) for node in placed}


def first_entries(stack, collection_id=1):
    streams = stack.servers["nats-1"].streams()
    return [s["state"]["first_seq"] for n, s in streams.items() if f"-{collection_id}-" in n]


def test_nodes_are_added_and_drained_under_load(tmp_path):
    with Loopback(tmp_path, nodes=2, nats=1) as stack, stack.client("svgdb-2") as client:
        workload = Workload(stack, seed=2)
        with pytest.raises(svgdb.FailedPreconditionError, match="only 1 nodes would be left"):
            client.drain_node("svgdb-1")
        with pytest.raises(svgdb.NotFoundError):
            client.drain_node("absent")
        with Load(workload) as load:
            wait_until(lambda: min(first_entries(stack)) > 1)
            stack.add_node("svgdb-3")
            stack.start("svgdb-3")
            stack.wait_until_ready()
            wait_until(lambda: replicas_by_node(client) == dict.fromkeys(stack.svgdb_nodes, 2))
            assert stack.servers["svgdb-3"].metric("svgdb_cluster_copies_total") >= 2
            assert stack.servers["svgdb-2"].cli("drain", "svgdb-1", "--wait").returncode == 0
            load.await_progress()
            wait_until(lambda: stack.servers["svgdb-1"].metric("svgdb_collections") == 0)
            assert stack.stop("svgdb-1") == 0
            stack.svgdb_nodes.remove("svgdb-1")
            wait_until(lambda: len(client.cluster().nodes) == 2)
        shown = stack.servers["svgdb-2"].cli("cluster").stdout
        assert shown.count("serving") == 8 and "svgdb-1" not in shown
        # An idle log shrinks to the mark of its last trim.
        streams = stack.servers["nats-1"].streams
        wait_until(lambda: streams()["svgdb-1-0"]["state"]["messages"] == 1)


def test_a_log_waits_for_a_node_that_is_down_until_it_is_lost(tmp_path):
    flags = ["--node-timeout", 8]
    with Loopback(tmp_path, 2, 1, flags) as stack, stack.client("svgdb-1") as client:
        points = fill(client, "points", 300)
        assert stack.stop("svgdb-2") == 0
        down_at = client.cluster().shards[0].replicas[0].position
        points.delete(range(100))
        points.upsert([1000], [[0] * 8])

        def is_lost():
            first, state = first_entries(stack)[0], client.cluster().nodes[1].state
            assert state == "lost" or first <= max(down_at, 3) + 1
            return state == "lost"

        wait_until(is_lost)
        last = client.cluster().shards[0].replicas[0].position
        wait_until(lambda: first_entries(stack)[0] >= last)
        stack.start("svgdb-2")
        wait_until(lambda: not [w for w in client.cluster().warnings if "3 copies" not in w])
        assert stack.servers["svgdb-2"].metric("svgdb_cluster_copies_total") == 1

        # A new disk takes over the name, and is then the only copy.
        expected = contents(points)
        assert stack.stop("svgdb-1") == 0
        shutil.rmtree(tmp_path / "svgdb-1")
        stack.start("svgdb-1")
        stack.wait_until_ready()
        wait_until(lambda: stack.servers["svgdb-1"].metric("svgdb_replica_serving") == 1)
        stack.kill("svgdb-2")
        assert contents(points) == expected


def test_a_missing_shard_is_an_error_and_never_a_short_answer(tmp_path):
    with Loopback(tmp_path, 2, 1) as stack, stack.client("svgdb-1", retry_seconds=0) as client:
        points = fill(client, "points", 100, shards=2, replicas=1)
        expected = contents(points)
        stack.kill("svgdb-2")
        for call in [
            lambda: points.search([0] * 8),
            lambda: points.count(allow_stale=True),
            lambda: points.delete(range(100)),
        ]:
            with pytest.raises(svgdb.UnavailableError, match='shard 1 of "points" has no replica'):
                call()
        stack.start("svgdb-2")
        stack.wait_until_ready()
        assert contents(points) == expected


def test_a_repaired_replica_is_not_trusted(tmp_path):
    with Loopback(tmp_path, 2, 1) as stack, stack.client("svgdb-2") as client:
        points = fill(client, "points", 2000)
        expected = contents(points)
        assert stack.stop("svgdb-1") == 0
        table = max((tmp_path / "svgdb-1/rocksdb").glob("*.sst"), key=lambda f: f.stat().st_size)
        with table.open("r+b") as file:
            file.seek(table.stat().st_size // 2)
            file.write(b"damage")
        assert run("svgdb-server", "--data-dir", tmp_path / "svgdb-1", "--repair").returncode == 0
        stack.start("svgdb-1")
        stack.wait_until_ready()
        wait_until(lambda: stack.servers["svgdb-1"].metric("svgdb_replica_serving") == 1)
        assert stack.stop("svgdb-2") == 0
        with stack.client("svgdb-1") as other:
            assert contents(other.collection("points")) == expected


def test_no_write_takes_a_replica_past_its_nodes_memory(tmp_path):
    stack = Loopback(tmp_path, nodes=1, nats=1)
    stack.add_node("small", "--memory-limit", "256MiB")
    with stack, stack.client("svgdb-1") as client:
        points = client.create_collection("points", 1)
        points.upsert(range(2000), [[0]] * 2000, [{"n": 1}] * 2000)
        with pytest.raises(svgdb.ResourceExhaustedError, match="a replica is short of memory"):
            points.update_payload(filter={"n": 1}, set={"text": "a" * 100_000})
        with pytest.raises(svgdb.ResourceExhaustedError, match='node "small" is short of memory'):
            points.upsert(range(50), [[1]] * 50, [{"text": "a" * 1_000_000}] * 50, atomic=True)
        assert points.count({"text": {"$exists": True}}) == 0
        assert points.delete(filter={"n": 1}) == 2000
        assert stack.servers["small"].peak_memory_bytes() < 256 << 20


def test_a_collection_can_have_more_shards_than_calls_go_at_once(tmp_path):
    with Loopback(tmp_path, 2, 1) as stack, stack.client("svgdb-1") as client:
        points = fill(client, "points", 500, shards=40, replicas=1)
        assert len(contents(points)) == len(points.search([0] * 8, k=1000)) == 500
