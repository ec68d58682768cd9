"""NATS loses or damages what it had stored. Nothing that was acknowledged is lost in silence."""

import re
import shutil

import nats_client
import pytest
import storage_faults
import svgdb
from loopback import Loopback
from nats_client import BUCKET, CATALOG
from sample import contents, everything, fill, wait_until
from server_process import ROOT
from storage_faults import flip_a_bit, warnings_of, wipe_nats

pytestmark = pytest.mark.overlaps


def restart(stack, name, *flags):
    stack.stop(name)
    stack.set_flags(name, *flags)
    stack.start(name)
    stack.wait_until_ready(name)


def start_newcomer(stack):
    """Returns once a node with an empty directory has declined to found a cluster."""
    stack.add_node("newcomer")
    stack.start("newcomer")
    wait_until(lambda: "founds no new cluster" in stack.log("newcomer"))
    assert not (stack.servers["newcomer"].data_dir / "CLUSTER").exists()


def assert_each_node_has(stack, expected):
    for name in stack.svgdb_nodes:
        with stack.client(name) as client:
            wait_until(lambda: not warnings_of(client))
        assert everything(stack.servers[name]) == expected


def flags_in_the_manual():
    """Those of each command that the manual gives for a lost NATS."""
    section = (ROOT / "docs/cluster.md").read_text().split("### The way back\n")[1].split("\n#")[0]
    return [line.split() for line in re.findall(r"svgdb-server \.\.\. (.*)", section)]


def test_one_nats_server_of_three_may_have_a_bad_bit_or_be_down(tmp_path):
    with Loopback(tmp_path, nodes=2) as stack, stack.client(retry_seconds=120) as client:
        expected = {"points": contents(fill(client, "points", 50))}
        storage_faults.damage_the_catalog(stack, client)
        restart(stack, "svgdb-2")
        stack.add_node("newcomer")
        stack.start("newcomer")
        stack.wait_until_ready()
        assert_each_node_has(stack, expected)
        storage_faults.create_without_a_nats_server(stack, client)


def test_a_catalog_that_is_absent_emptied_malformed_or_older_is_restored(tmp_path):
    with Loopback(tmp_path, 2, 1) as stack, stack.client() as client:
        nats = stack.addresses["nats-1"]
        older = nats_client.stored_catalog(nats)
        expected = {"points": contents(fill(client, "points", 50))}
        for number, value in enumerate([None, b"", b"\xff no catalog", older]):
            if value is None:
                assert nats_client.call(nats, "PURGE", BUCKET, filter=CATALOG)["purged"] == 1
            else:
                assert "error" not in nats_client.request(nats, CATALOG, value)
            client.update_aliases({f"alias-{number}": "points"})
            expected[f"alias-{number}"] = "points"
        assert_each_node_has(stack, expected)

        # With every node down, only the logs show that there has been a cluster.
        for name in stack.svgdb_nodes:
            assert stack.stop(name) == 0
        assert nats_client.call(nats, "PURGE", BUCKET)["success"]
        start_newcomer(stack)
        stack.start("svgdb-1", "svgdb-2")
        stack.wait_until_ready()
        assert_each_node_has(stack, expected)


def test_the_manual_leads_back_from_a_nats_that_was_wiped_under_running_nodes(tmp_path):
    with Loopback(tmp_path, 3, 1) as stack, stack.client("svgdb-1") as client:
        points = fill(client, "points", 300, shards=3, target_recall=0.99)
        client.create_collection("empty", 2)
        # The node that will lead the recovery has missed writes and changes to the catalog.
        assert stack.stop("svgdb-3") == 0
        points.delete(range(100))
        fill(client, "later", 20)
        client.update_aliases({"alias": "points"})
        expected = everything(stack.servers["svgdb-1"])
        wipe_nats(stack)
        wait_until(lambda: "--recover-cluster" in warnings_of(client))
        assert points.count(allow_stale=True) == len(expected["points"])
        start_newcomer(stack)

        # Step 1: stop the nodes. Step 2: NATS runs, with empty stores.
        stack.kill("svgdb-1", "svgdb-2", "newcomer")
        # Step 3: start one node with the flag, which waits for the others, and then those.
        stack.set_flags("svgdb-3", *flags_in_the_manual()[0])
        stack.start("svgdb-3")
        wait_until(lambda: 'newer copy: "svgdb-1", "svgdb-2"' in stack.log("svgdb-3"))
        stack.start("svgdb-1", "svgdb-2")
        stack.wait_until_ready("svgdb-1", "svgdb-2", "svgdb-3")
        # Step 4: wait until there is no warning. Step 5: remove the flag, and add any new node.
        wait_until(lambda: not warnings_of(client))
        restart(stack, "svgdb-3")
        stack.start("newcomer")
        stack.wait_until_ready()
        assert points.upsert([1], [[1] * 8]) == 1
        assert points.delete([1]) == 1
        assert points.describe().target_recall == 0.99
        assert_each_node_has(stack, expected)


def test_the_manual_leads_back_from_the_loss_of_nats_and_of_a_node(tmp_path):
    with Loopback(tmp_path, 3, 1) as stack, stack.client("svgdb-1") as client:
        expected = {"points": contents(fill(client, "points", 300, shards=3))}
        stack.kill(*stack.svgdb_nodes)
        wipe_nats(stack)
        stack.svgdb_nodes.remove("svgdb-3")
        flags = [flag.replace("db3", "svgdb-3") for flag in flags_in_the_manual()[1]]
        stack.set_flags("svgdb-1", *flags)
        stack.start(*stack.svgdb_nodes)
        stack.wait_until_ready()
        client.drain_node("svgdb-3")
        assert_each_node_has(stack, expected)


def stream_directory(stack, stream):
    return stack.store_of("nats-1") / "SVGDB/streams" / stream


def test_logs_that_are_lost_recreated_cut_short_or_holed_lose_no_write(tmp_path):
    names = ["lost", "recreated", "refilled", "cut-short", "holed", "sound"]
    with Loopback(tmp_path, 2, 1) as stack, stack.client("svgdb-1") as client:
        nats = stack.addresses["nats-1"]
        collections = [fill(client, name, 20) for name in names]
        logs = {name: nats_client.log_of(nats, number + 1) for number, name in enumerate(names)}
        assert stack.stop("svgdb-2") == 0
        stack.stop("nats-1")
        shutil.copytree(stream_directory(stack, logs["cut-short"]), tmp_path / "short")
        stack.start("nats-1")
        for collection in collections:
            collection.upsert([100], [[1] * 8], [{"text": "to be damaged" + " " * 200}])
            collection.delete([1, 2])
        expected = everything(stack.servers["svgdb-1"])

        stack.cut("svgdb-1")
        for name in "lost", "recreated", "refilled":
            config = nats_client.call(nats, "INFO", logs[name])["config"]
            assert nats_client.call(nats, "DELETE", logs[name])["success"]
            if name != "lost":
                assert "error" not in nats_client.call(nats, "CREATE", logs[name], **config)
        for _ in range(50):
            # An entry with only `barrier` set.
            assert "error" not in nats_client.request(nats, config["subjects"][0], b"\x20\x01")
        stack.stop("nats-1")
        shutil.rmtree(stream_directory(stack, logs["cut-short"]))
        shutil.copytree(tmp_path / "short", stream_directory(stack, logs["cut-short"]))
        flip_a_bit(stack, "nats-1", logs["holed"], b"to be damaged")
        stack.start("nats-1")
        stack.heal("svgdb-1")

        def stopped():
            return set(re.findall(r'"(\S+)" has stopped.*--recover-cluster', warnings_of(client)))

        wait_until(lambda: stopped() == set(names[:4]))
        assert client.collection("sound").delete([1000]) == 0
        stack.set_flags("svgdb-2", "--recover-cluster")
        stack.start("svgdb-2")
        stack.wait_until_ready()
        assert_each_node_has(stack, expected)
        for collection in collections:
            assert collection.delete([100]) == 1


def test_a_replica_that_is_behind_does_not_stand_in_for_a_log_that_was_cut_short(tmp_path):
    with Loopback(tmp_path, 2, 1) as stack, stack.client("svgdb-1") as client:
        points = fill(client, "points", 20)
        log = stream_directory(stack, nats_client.log_of(stack.addresses["nats-1"], 1))
        assert stack.stop("svgdb-2") == 0
        stack.stop("nats-1")
        shutil.copytree(log, tmp_path / "short")
        stack.start("nats-1")
        points.upsert(["only on svgdb-1"], [[1] * 8])
        assert stack.stop("svgdb-1") == 0
        stack.stop("nats-1")
        shutil.rmtree(log)
        shutil.copytree(tmp_path / "short", log)
        stack.start("nats-1", "svgdb-2")
        stack.wait_until_ready("svgdb-2")
        with stack.client("svgdb-2", retry_seconds=0) as second:
            wait_until(lambda: "names them: svgdb-1" in warnings_of(second))
            with pytest.raises(svgdb.UnavailableError, match="NATS has lost writes"):
                second.collection("points").count()

            # The operator gives the first node up. It comes back after all, and keeps its write.
            restart(stack, "svgdb-2", "--recover-cluster", "--recover-without", "svgdb-1")
        with stack.client("svgdb-2") as second:
            wait_until(lambda: "has stopped" not in warnings_of(second))
            assert second.collection("points").count() == 20
            stack.start("svgdb-1")
            wait_until(lambda: "it has writes that NATS has lost" in warnings_of(second))
        assert stack.servers["svgdb-1"].metric("svgdb_points") == 21
