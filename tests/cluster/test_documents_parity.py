"""A cluster keeps documents as one server does."""

import random
import time

import documents
import pytest
import raw
import svgdb
from loopback import Loopback
from sample import wait_until
from server_process import BINARIES
from svgdb.v1 import service_pb2 as pb

WRONG_CLOCK_SHIM = BINARIES.parent / "lib/libsvgdb_wrong_clock_shim.so"
HOUR = 3600


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """One node's clock is an hour ahead, and another's an hour behind."""
    assert WRONG_CLOCK_SHIM.exists(), "build svgdb_wrong_clock_shim first"
    stack = Loopback(tmp_path_factory.mktemp("documents"), nats=1, max_payload=16384)
    for name, offset in zip(stack.svgdb_nodes, [HOUR, -HOUR], strict=False):
        wrong = {"LD_PRELOAD": WRONG_CLOCK_SHIM, "WRONG_CLOCK_SECONDS": offset}
        stack.set_flags(name, environment=wrong)
    with stack:
        yield stack


@pytest.fixture(scope="module")
def nodes(stack):
    clients = [stack.client(name) for name in stack.svgdb_nodes]
    yield clients
    for client in clients:
        client.close()


def handles(nodes, name, **settings):
    nodes[0].create_collection(name, 2, **settings)
    return [client.collection(name) for client in nodes]


def test_a_document_on_one_shard_is_seen_whole(nodes):
    documents.check_readers_see_whole_versions(
        handles(nodes, "whole", shards=4, shard_separator="#")
    )


def test_of_writers_that_race_through_all_nodes_one_wins_each_turn(nodes):
    documents.check_racing_writers(handles(nodes, "raced", shards=4, shard_separator="#"))


def test_an_ordered_scroll_returns_each_lasting_point_once(nodes):
    documents.check_scroll_under_writes(nodes[1].create_collection("scrolled", 2, shards=3))


def test_an_expired_point_is_absent_through_every_node(nodes):
    name = documents.create_expiring(nodes[0], shards=2).name
    documents.check_expired_points_are_absent([client.collection(name) for client in nodes])


def test_pages_facets_diversity_and_replace_agree(nodes, client):
    def results(docs):
        rng = random.Random(1)
        kinds = [1, 1.0, 2.5, "x", "x" * 70, "x" * 71, None, "2025-03-01", "2025-03-01T09:00+09:00"]

        def points(ids):
            payloads = [
                {"kind": rng.choice(kinds), "doc": id % 45, "tags": rng.sample(range(30), 3)}
                for id in ids
            ]
            return ids, [[rng.random(), rng.random()] for _ in ids], payloads

        yield docs.upsert(*points(range(600)))
        yield docs.replace({"doc": {"$lt": 5}}, *points(range(590, 1000)))
        yield docs.replace({"doc": 7}, [], [])
        yield docs.upsert(*points(range(300)), only_if={"kind": {"$prefix": "xx"}})
        for filter in None, {"doc": {"$lt": 9}}:
            for field in "kind", "doc", "tags", "absent":
                yield docs.facet(field, filter, 3), docs.facet(field, filter, 100)
                for descending in False, True:
                    options = {"order_by": field, "descending": descending, "cursor": None}
                    while True:
                        page = docs.scroll_page(filter, limit=97, with_payload=False, **options)
                        yield [(point.id, point.payload) for point in page.points]
                        options["cursor"] = page.next_cursor
                        if not page.next_cursor:
                            break
            yield docs.search_batch([[0, 0], svgdb.ById(600)], 9, filter, diversity=0.6, exact=True)

    one, many = client.create_collection("docs", 2), nodes[2].create_collection("docs", 2, shards=5)
    assert list(results(many)) == list(results(one))


def test_a_resent_conditional_write_reports_its_first_outcome(nodes):
    docs = nodes[0].create_collection("resent", 1, shards=2, shard_separator="#")
    older = {"condition": {"field": "v", "lt": {"int_value": 5}}}
    rows = [
        {"id": {"text": f"a#{i}"}, "vector": {"values": [i]}, "payload": {"fields": {"v": value}}}
        for i, value in enumerate([{"int_value": 5}] * 3)
    ]
    for request in [
        pb.UpsertRequest(collection="resent", points=rows, only_if=older, request_id="one"),
        pb.ReplaceRequest(
            collection="resent", points=rows, filter=older, only_if=older, request_id="two"
        ),
    ]:
        method = request.DESCRIPTOR.name.removesuffix("Request")
        for attempt, node in enumerate([*nodes, nodes[0]]):
            if attempt != 1:
                docs.upsert(["a#0"], [[0]], [{"v": 1}])
                docs.delete(["a#1", "a#2"])
            with raw.channel_to(node) as channel:
                (reply,) = raw.call(channel, method, request)[2]
            assert pb.UpsertResponse.FromString(reply).upserted == 3
            assert docs.facet("v") == ([(5, 3)] if attempt < 2 else [(1, 1)])


def test_nodes_agree_on_expiry_whatever_their_clocks_say(stack, nodes):
    assert len({stack.log(name)[:14] for name in stack.svgdb_nodes}) == 3, "the clocks agree"
    through = handles(nodes, "timed", expiry_field="until", replicas=3)
    end = time.time() + 3
    times = [end - HOUR / 2, end, end + HOUR / 2]
    through[0].upsert(range(3), [[0, 0]] * 3, [{"until": documents.moment(t)} for t in times])
    while time.time() < end + 1:
        for docs in through:
            before, ids, after = time.time(), [p.id for p in docs.scroll()], time.time()
            assert ids == [1, 2] if after < end - 0.5 else before < end + 0.5 or ids == [2], ids
    assert [docs.update_payload(range(3), set={"seen": True}) for docs in through] == [1, 1, 1]
    for name in stack.svgdb_nodes:
        metric = stack.node(name).metric
        wait_until(lambda metric=metric: metric("svgdb_points", collection="timed") == 1)
