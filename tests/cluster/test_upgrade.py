"""Rolling upgrades from the latest release, whose server scripts/build-release.sh builds."""

import datetime
import shutil

import pytest
import raw
import svgdb
from loopback import Loopback
from mixed_load import Load, Workload
from sample import wait_until
from server_process import BINARIES, ROOT, StartError
from svgdb.v1 import service_pb2 as pb

OLD = ROOT / "build/release-da198e1/svgdb-server"
NEW = BINARIES / "svgdb-server"
PAYLOADS = [{"at": f"2025-03-0{day}T12:00:00Z", "m": {"a": day}} for day in (1, 2, 3)]
FIRST_ID = {"$id": {"$eq": 0}}
FIRST_DAY = {"at": {"$lt": datetime.datetime(2025, 3, 2, tzinfo=datetime.UTC)}}
# Each of these calls needs level 2, and finds or changes one point.
NEW_READS = [
    lambda docs: docs.count(FIRST_ID),
    lambda docs: docs.count({"$not": {"$not": FIRST_DAY}}, allow_stale=True),
    lambda docs: len(docs.search([0], 3, FIRST_DAY)),
    lambda docs: len(list(docs.scroll(FIRST_ID))),
    lambda docs: len(docs.search(svgdb.Hybrid([0], [1]), 1)),
    lambda docs: len(docs.search([0], 1, rerank=svgdb.Using("", [1]))),
    lambda docs: len(docs.search([0], 1, {"$has_vector": ""})),
    lambda docs: docs.count({"at": {"$prefix": "2025-03-01"}}),
    lambda docs: len(docs.facet("at", limit=1)),
    lambda docs: len(docs.scroll_page(order_by="at", limit=1).points),
    lambda docs: len(docs.search([0], 1, diversity=0.5)),
]
NEW_WRITES = [
    lambda docs: docs.update_payload([1], set_paths={"m.b": 7}),
    lambda docs: docs.update_payload(filter=FIRST_DAY, set={"early": True}),
    lambda docs: docs.delete(filter={"$id": {"$gt": 1}}),
    lambda docs: len(docs.configure(text_fields=["at"]).text_fields),
    lambda docs: docs.update_vectors([0], {"": [[0]]}),
    lambda docs: len(docs.configure(add_vectors={"s": svgdb.SparseSpec()}).vectors) - 1,
    lambda docs: docs.update_vectors([0], {"": [[0]]}, only_if={"early": True}),
    lambda docs: docs.replace({"absent": 1}, [0], [[0]], [docs.get([0])[0].payload]),
    lambda docs: int(docs.configure(expiry_field="until").expiry_field == "until"),
]


def old_cluster(directory, nodes, flags=()):
    if not OLD.exists():
        pytest.skip(f"there is no {OLD}; scripts/build-release.sh builds it from the git history")
    stack = Loopback(directory, nodes, 1, flags)
    for name in stack.svgdb_nodes:
        stack.node(name).program = OLD
    return stack


def start_as(stack, name, program):
    """Starts a node that is down, and waits for the cluster to be whole, as an operator would."""
    stack.node(name).program = program
    stack.node(name).start()
    for other in stack.svgdb_nodes:
        with stack.client(other) as client:
            wait_until(lambda: all("3 copies" in text for text in client.cluster().warnings))


def upgrade(stack, name):
    assert stack.stop(name) == 0
    start_as(stack, name, NEW)


def levels(stack, name):
    """Returns the level in use, and each node's level, as one node reports them."""
    with stack.client(name) as client:
        client.list_aliases()  # Any consistent read brings the node's catalog up to date.
        cluster = client.cluster()
    return cluster.level, [node.level for node in cluster.nodes]


def create_docs(stack):
    """Every node has a replica and reads its own, so payloads_on() shows each replica."""
    with stack.client() as client:
        docs = client.create_collection("docs", 1, replicas=len(stack.svgdb_nodes))
        docs.upsert(range(3), [[0], [1], [2]], PAYLOADS)


def payloads_on(stack, name):
    with stack.client(name) as client:
        docs = client.collection("docs")
        docs.count()  # A node reads its own replica only if no other is further ahead.

        def is_caught_up():
            (shard,) = (shard for shard in client.cluster().shards if shard.collection == "docs")
            return all(replica.lag == 0 for replica in shard.replicas)

        wait_until(is_caught_up)
        return [point.payload for point in docs.scroll()]


def set_paths_unchecked(stack, name, path, suffix=b""):
    """Sends set_paths without the client's check of the server. Returns the status and message."""
    request = pb.UpdatePayloadRequest(collection="docs")
    request.selector.ids.ids.add(number=0)
    request.set_paths.fields[path].int_value = 1
    with raw.channel_to(stack.node(name)) as channel:
        return raw.call(channel, "UpdatePayload", request.SerializeToString() + suffix)[:2]


def assert_new_features_are_refused(stack, name, outdated):
    messages = []
    with stack.client(name) as client:
        for call in NEW_READS + NEW_WRITES:
            with pytest.raises(svgdb.FailedPreconditionError) as caught:
                call(client.collection("docs"))
            messages.append(str(caught.value))
    code, message = set_paths_unchecked(stack, name, "m.b")
    assert code == "FAILED_PRECONDITION"
    for text in [*messages, message]:
        assert text.endswith(f"level 2; first upgrade these nodes: {outdated}")


def scroll_across(stack, names):
    """Asks the named nodes for one page each, and returns the ids."""
    ids, cursor = [], None
    for name in names:
        with stack.client(name) as client:
            page = client.collection("docs").scroll_page(cursor=cursor, limit=1)
        ids += [point.id for point in page.points]
        cursor = page.next_cursor
    return ids


def test_a_cluster_is_upgraded_node_by_node_under_load(tmp_path):
    with old_cluster(tmp_path, 3) as stack:
        one, two, three = stack.svgdb_nodes
        create_docs(stack)
        workload = Workload(stack, seed=1)
        with Load(workload) as load:
            upgrade(stack, one)
            load.await_progress()
            assert levels(stack, one) == (1, [2, 1, 1])
            assert_new_features_are_refused(stack, one, f'"{two}", "{three}"')
            assert scroll_across(stack, [one, two, one]) == [0, 1, 2]

            # An old node logs set_paths unread, even if it is invalid or is no message at all.
            assert set_paths_unchecked(stack, two, "m.b")[0] == "OK"
            assert set_paths_unchecked(stack, two, "m..b")[0] == "OK"
            assert set_paths_unchecked(stack, two, "m.b", raw.field(7, b"\xff"))[0] == "OK"
            assert [payloads_on(stack, name) for name in stack.svgdb_nodes] == [PAYLOADS] * 3

            # The old release cannot open an upgraded directory, so a node goes back on a new one.
            upgrade(stack, two)
            load.await_progress()
            assert stack.stop(one) == 0
            shutil.rmtree(stack.node(one).data_dir)
            start_as(stack, one, OLD)
            load.await_progress()
            assert levels(stack, two) == (1, [1, 2, 1])
            assert_new_features_are_refused(stack, two, f'"{one}", "{three}"')

            upgrade(stack, one)
            load.await_progress()
            assert stack.stop(three) == 0
            assert levels(stack, one) == (1, [2, 2, 1])
            assert_new_features_are_refused(stack, one, f'"{three}" (down)')
            load.await_progress()
            start_as(stack, three, NEW)

            with stack.client(three) as client:
                docs = client.collection("docs")
                assert [read(docs) for read in NEW_READS] == [1] * len(NEW_READS)
                assert levels(stack, one) == (1, [2, 2, 2])
                assert [write(docs) for write in NEW_WRITES] == [1] * len(NEW_WRITES)
                assert levels(stack, one) == (2, [2, 2, 2])
            load.await_progress()

        changed = [PAYLOADS[0] | {"early": True}, PAYLOADS[1] | {"m": {"a": 2, "b": 7}}]
        assert [payloads_on(stack, name) for name in stack.svgdb_nodes] == [changed] * 3
        shown = [line.split() for line in stack.node(one).cli("cluster").stdout.splitlines()]
        assert ["level", "2"] in shown
        assert [row[-1] for row in shown if row[:1] in (["NODE"], [one])] == ["LEVEL", "2"]

        assert stack.stop(three) == 0
        shutil.rmtree(stack.node(three).data_dir)
        with pytest.raises(StartError, match="the cluster has format 2, which is newer"):
            start_as(stack, three, OLD)
        assert levels(stack, one) == (2, [2, 2, 2])
    print(dict(workload.tally), "longest seconds:", dict(load.longest))


@pytest.mark.overlaps
def test_a_lost_old_node_neither_holds_up_the_level_nor_diverges(tmp_path):
    with old_cluster(tmp_path, 2, ["--node-timeout", 1]) as stack:
        one, two = stack.svgdb_nodes
        create_docs(stack)
        upgrade(stack, one)
        stack.cut(two)
        with stack.client(one) as client:
            wait_until(lambda: client.cluster().nodes[1].state == "lost")
            assert client.collection("docs").update_payload([0], set_paths={"m.b": 7}) == 1
        stack.heal(two)
        # The old replica reaches the entry and stops, unless the log was trimmed before it woke.
        signs = "is from a newer release", "must start from a snapshot"
        wait_until(lambda: any(sign in stack.log(two) for sign in signs))
        assert levels(stack, one) == (2, [2, 1])
        stack.kill(two)
        start_as(stack, two, NEW)
        assert payloads_on(stack, two) == [PAYLOADS[0] | {"m": {"a": 1, "b": 7}}, *PAYLOADS[1:]]
