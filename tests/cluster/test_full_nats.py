"""Writes stop before NATS' store is full, so that all else goes on."""

import concurrent.futures

import numpy as np
import pytest
import svgdb
from loopback import Loopback
from sample import contents, fill, wait_until
from storage_faults import warnings_of, write_until_refused

pytestmark = pytest.mark.overlaps

STORE_BYTES = 8 << 20


def test_a_full_store_refuses_each_kind_of_write_and_stops_nothing_else(tmp_path):
    stack = Loopback(tmp_path, 2, 1, store_bytes=STORE_BYTES)
    with stack, stack.client("svgdb-1") as client:
        other = fill(client, "other", 200, dimension=1024)
        expected = contents(other)
        other.snapshot(tmp_path / "snapshot")
        filler = client.create_collection("filler", 1024)
        assert stack.stop("svgdb-2") == 0
        write_until_refused(filler, STORE_BYTES)

        many_ids = range(1, 200_000)
        for write in [
            lambda: other.upsert(range(200), np.zeros((200, 1024))),
            lambda: other.delete(many_ids),
            lambda: other.update_payload(filter={"n": 1}, set={"text": "a" * 900_000}),
            lambda: client.restore("restored", tmp_path / "snapshot"),
        ]:
            with pytest.raises(svgdb.ResourceExhaustedError, match="max_file_store"):
                write()
        with pytest.raises(svgdb.ResourceExhaustedError, match="write less at a time"):
            filler.upsert(range(2000), np.zeros((2000, 1024)), atomic=True)
        assert "is full" in warnings_of(client)
        assert stack.servers["svgdb-1"].metric("svgdb_log_store_used_ratio") > 0.9
        assert contents(other) == expected

        # Changes to the catalog go on, and the log of a dropped collection makes room.
        client.update_aliases({"alias": "other"})
        client.drop_collection("filler")
        wait_until(lambda: "is full" not in warnings_of(client))
        assert contents(client.restore("restored", tmp_path / "snapshot")) == expected


def test_a_write_that_is_resent_to_a_slow_nats_takes_its_room_once(tmp_path):
    write_bytes = 25 * 4096
    with (
        Loopback(tmp_path, 2, 1) as stack,
        stack.client("svgdb-1", retry_seconds=0) as impatient,
        stack.client("svgdb-1", retry_seconds=120) as patient,
    ):
        patient.create_collection("filler", 1024)
        filler = impatient.collection("filler")
        assert stack.stop("svgdb-2") == 0

        def stored_bytes():
            """After a small write, which shows that the node has caught up with the cluster."""
            patient.collection("filler").delete([1000])
            return stack.servers["nats-1"].streams()["svgdb-1-0"]["state"]["bytes"]

        def growth_by_a_resent_write():
            before, losses = stored_bytes(), stack.log("svgdb-1").count("the connection was lost")
            # The node resends before it gives the connection up, and NATS then reads both messages.
            stack.cut("nats-1")
            with concurrent.futures.ThreadPoolExecutor() as pool:
                write = pool.submit(filler.upsert, range(25), np.ones((25, 1024)))
                wait_until(lambda: stack.log("svgdb-1").count("the connection was lost") > losses)
                stack.heal("nats-1")
                write.exception()
            growth = stored_bytes() - before
            assert growth < 2 * write_bytes
            return growth

        # NATS may also drop the old connection unread, and such a round shows nothing.
        wait_until(lambda: growth_by_a_resent_write() > write_bytes)


def test_writes_resume_when_the_node_returns_that_a_full_account_waits_for(tmp_path):
    stack = Loopback(tmp_path, 2, 1)
    account = stack.servers["nats-1"].settings["accounts"]["SVGDB"]
    account["jetstream"] = {"max_file": STORE_BYTES}
    del account["imports"]  # An account sees its own limit without VARZ.
    with stack, stack.client("svgdb-1") as client:
        filler = client.create_collection("filler", 1024)
        assert stack.stop("svgdb-2") == 0
        count = write_until_refused(filler, STORE_BYTES)
        stack.start("svgdb-2")
        wait_until(lambda: "is full" not in warnings_of(client))
        assert filler.upsert(range(count, count + 200), np.ones((200, 1024))) == 200
        assert filler.count() == count + 200
