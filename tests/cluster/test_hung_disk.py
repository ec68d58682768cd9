"""A node's disk hangs, while its process, its heartbeats and its port go on."""

import concurrent.futures

import nats_client
import pytest
from loopback import Loopback
from sample import contents, fill, wait_until
from storage_faults import hang_a_disk, replicas_of, warnings_of

pytestmark = pytest.mark.overlaps


def first_entry(stack):
    nats = stack.addresses["nats-1"]
    return nats_client.call(nats, "INFO", nats_client.log_of(nats, 1))["state"]["first_seq"]


def test_a_replica_on_a_hung_disk_is_down_is_not_waited_for_and_is_replaced(tmp_path):
    stack = Loopback(tmp_path, 3, 1, ["--node-timeout", 8])
    with stack, stack.client("svgdb-1") as client, stack.client("svgdb-2") as hung:
        points = fill(client, "main", 100, shards=3)
        written = []

        def write_and_read():
            written.extend(range(1000 + len(written), 1020 + len(written)))
            assert points.upsert(written[-20:], [[1] * 8] * 20) == 20
            assert len(hung.collection("main").get(written)) == len(written)
            assert stack.servers["svgdb-2"].metric("svgdb_cluster_disk_stalled") == 1

        hang_a_disk(stack, client, "svgdb-2", write_and_read)
        wait_until(lambda: not warnings_of(client))
        assert contents(hung.collection("main")) == contents(points)


def test_neither_a_log_nor_a_transfer_waits_for_a_hung_disk(tmp_path):
    stack = Loopback(tmp_path, 2, 1, ["--node-timeout", 6])
    with stack, stack.client("svgdb-1") as client, stack.client("svgdb-2") as hung:
        points = fill(client, "points", 100)
        stack.hang_disk("svgdb-2", only="/rocksdb")
        points.delete([1])
        with concurrent.futures.ThreadPoolExecutor() as pool:
            # It begins on the node's own replica, or is on its way when the disk is found out.
            snapshot = pool.submit(hung.collection("points").snapshot, tmp_path / "snapshot")
            wait_until(lambda: replicas_of(client, "points")[0, "svgdb-2"] == "down")
            snapshot.result(timeout=120)
        last = client.cluster().shards[0].replicas[0].position
        wait_until(lambda: first_entry(stack) >= last)
        assert contents(client.restore("restored", tmp_path / "snapshot", replicas=1)) == contents(
            points
        )

        # A node that is stopped tells the others, and one that hangs as it starts holds up nobody.
        stack.servers["svgdb-2"].process.terminate()
        wait_until(lambda: client.cluster().nodes[1].state != "up")
        stack.kill("svgdb-2")
        stack.start("svgdb-2")
        assert points.delete([2]) == 1
        stack.release_disk("svgdb-2")
        wait_until(lambda: not warnings_of(client))
        assert contents(hung.collection("points")) == contents(points)
