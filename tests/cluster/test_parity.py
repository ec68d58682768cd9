"""A cluster answers as one server does."""

import io
import random

import numpy as np
import pytest
import raw
import svgdb
from loopback import Loopback
from sample import contents, wait_until
from server_process import Server
from svgdb.v1 import service_pb2 as pb

FILTERS = [None, {"n": {"$lt": 40}}, {"tags": "b"}, {"$not": {"kind": 1}}, {"n": -1}]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    # Small messages make most batches go in parts.
    with Loopback(tmp_path_factory.mktemp("parity"), nats=1, max_payload=16384) as stack:
        yield stack


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    with (
        Server(tmp_path_factory.mktemp("single")) as server,
        svgdb.Client(server.address) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def clients(stack):
    clients = [stack.client(name) for name in stack.svgdb_nodes]
    yield clients
    for client in clients:
        client.close()


def fill(collection):
    """Whole-number coordinates give many ties."""
    rng = random.Random(1)
    ids = [i if i % 4 else f"é{i}" for i in range(600)]
    vectors = [[rng.randrange(1, 5) for _ in range(4)] for _ in ids]
    payloads = [
        {"n": i, "kind": rng.choice([1, 1.0, 2, 3, "x", None]), "doc": i % 45}
        | {"tags": rng.sample("abcdefghijkl", rng.randrange(3))}
        for i in range(len(ids))
    ]
    collection.upsert(ids, vectors, payloads)
    return collection


@pytest.fixture(scope="module")
def pair(single, clients):
    fill(clients[0].create_collection("docs", 4, shards=5))
    return fill(single.create_collection("docs", 4)), clients[1].collection("docs")


def hits(results):
    return [[(h.id, h.distance, h.payload, h.vector.tolist()) for h in r] for r in results]


QUERIES = [[1, 2, 3, 4], [4, 4, 1, 1], svgdb.ById(7), [2.5, 2, 2, 2], svgdb.ById("é8")]


@pytest.mark.parametrize("filter", FILTERS)
def test_searches_agree_down_to_the_ties(pair, filter):
    for options in {"k": 1}, {"k": 25}, {"k": 1000}, {"k": 50, "max_distance": 1.5}:
        one, many = (
            hits(c.search_batch(QUERIES, filter=filter, exact=True, with_vector=True, **options))
            for c in pair
        )
        assert one == many
    one, many = (c.search(QUERIES[0], filter=filter, explain=True).explanation for c in pair)
    assert one.matches == many.matches == pair[1].count(filter) == pair[0].count(filter)


@pytest.mark.parametrize("field", ["doc", "kind", "tags", "absent"])
def test_groups_agree_also_where_a_shard_ranks_them_low(pair, field):
    for filter in FILTERS[:3]:
        for k, size in (1, 1), (3, 6), (50, 2):
            options = {"group_by": field, "group_size": size, "exact": True, "with_vector": True}
            one, many = (
                [
                    [(repr(group.key), hits([group.hits])) for group in result]
                    for result in c.search_groups_batch(QUERIES, k, filter, **options)
                ]
                for c in pair
            )
            assert one == many


@pytest.mark.parametrize("filter", FILTERS)
def test_a_scroll_has_every_point_once_in_order_and_keeps_its_limits(pair, filter):
    expected = [point.id for point in pair[0].scroll(filter)]
    for limit, max_bytes in (37, None), (1000, 2000), (1000, None):
        found, cursor = [], None
        while not found or cursor:
            page = pair[1].scroll_page(filter, cursor=cursor, limit=limit, max_bytes=max_bytes)
            assert len(page.points) <= min(limit, (max_bytes or 10**9) // 40)
            found.append([point.id for point in page.points])
            cursor = page.next_cursor
        assert [id for page in found for id in page] == expected


def test_get_keeps_the_order_and_the_repeats(pair):
    ids = [599, "é4", 4, 1, 1, "absent", 2, 599]
    one, many = ([(p.id, p.payload) for p in c.get(ids, with_payload=["n"])] for c in pair)
    assert one == many and len(one) == 6


def test_writes_agree_and_are_seen_through_every_node(single, clients):
    one = fill(single.create_collection("edits", 4, "cosine", vectors_on_disk=True))
    fill(clients[2].create_collection("edits", 4, "cosine", vectors_on_disk=True, shards=3))
    steps = [
        lambda c: c.delete([1, 2, 2, "é4", 10**9]),
        lambda c: c.delete([]),
        lambda c: c.delete(filter={"tags": "a"}),
        lambda c: c.update_payload(filter={"n": {"$gt": 500}}, set={"x": 2**60}, remove=["doc"]),
        lambda c: c.update_payload([3, 5, 1], clear=True),
        lambda c: c.upsert([1, 1, 3], [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]),
    ]
    for turn, step in enumerate(steps):
        assert step(one) == step(clients[turn % 3].collection("edits"))
        assert contents(one) == contents(clients[(turn + 1) % 3].collection("edits"))


def test_bad_requests_get_the_same_errors_and_change_nothing(stack, single, clients, pair):
    good, short = {"values": [1, 2, 3, 4]}, {"values": [1]}
    points = [{"id": {"number": 1000 + i}, "vector": short if i == 7 else good} for i in range(9)]
    docs = {"collection": "docs"}
    requests = [
        pb.UpsertRequest(**docs, points=points),
        pb.UpsertRequest(collection="absent"),
        pb.DeleteRequest(**docs, selector={"filter": {}}),
        pb.UpdatePayloadRequest(**docs, selector={"ids": {"ids": [{"number": 1}, {"text": ""}]}}),
        pb.GetRequest(**docs, ids=[{"number": 1}, {}]),
        pb.ScrollRequest(**docs, limit=0),
        pb.ScrollRequest(**docs, cursor=b"?"),
        pb.SearchRequest(**docs, queries=[{"vector": good}, {"vector": short}]),
        pb.SearchRequest(**docs, queries=[{"id": {"number": 1}}, {"id": {"number": 4}}]),
        pb.SearchRequest(**docs, k=0),
        pb.CreateCollectionRequest(name="docs", dimension=4),
        pb.CreateCollectionRequest(name="../x", dimension=4),
        pb.UpdateCollectionRequest(name="docs", target_recall=2),
        pb.DropCollectionRequest(name="absent"),
        pb.UpdateAliasesRequest(set=[{"name": "docs", "collection": "docs"}]),
        pb.UpdateAliasesRequest(remove=["absent"]),
    ]
    with raw.channel_to(single) as one, raw.channel_to(clients[0]) as many:
        for request in requests:
            method = request.DESCRIPTOR.name.removesuffix("Request")
            expected = raw.call(one, method, request)
            assert expected[0] != "OK"
            assert raw.call(many, method, request) == expected
    assert contents(pair[0]) == contents(pair[1])


def test_shards_and_replicas_are_checked(single, clients):
    for client, options, error in [
        (single, {"shards": 2}, svgdb.FailedPreconditionError),
        (single, {"replicas": 2}, svgdb.FailedPreconditionError),
        (clients[0], {"shards": 257}, svgdb.InvalidArgumentError),
        (clients[0], {"replicas": 4}, svgdb.FailedPreconditionError),
    ]:
        with pytest.raises(error, match=next(iter(options))):
            client.create_collection("refused", 2, **options)
    with pytest.raises(svgdb.FailedPreconditionError, match="no cluster"):
        single.cluster()


def test_a_retry_through_another_node_is_not_applied_again(clients):
    points = clients[0].create_collection("retries", 1, shards=2)
    rows = [{"id": {"number": i}, "vector": {"values": [i]}} for i in range(8)]
    upsert = pb.UpsertRequest(collection="retries", points=rows, request_id="first")
    delete = pb.DeleteRequest(collection="retries", request_id="second")
    delete.selector.filter.condition.field = "keep"
    delete.selector.filter.condition.exists = False

    def send(node, method, request):
        with raw.channel_to(clients[node]) as channel:
            status, _, (reply,) = raw.call(channel, method, request)
        return status, reply

    upserted, deleted = send(0, "Upsert", upsert), send(0, "Delete", delete)
    assert pb.DeleteResponse.FromString(deleted[1]).deleted == 8
    points.upsert([100], [[0]])
    assert (send(1, "Delete", delete), send(2, "Upsert", upsert)) == (deleted, upserted)
    assert list(contents(points)) == [100]
    # Other content under the same id is another write.
    upsert.points[0].vector.values[0] = 9
    send(1, "Upsert", upsert)
    assert points.get([0])[0].vector == [9]


def test_a_shard_that_refuses_its_part_is_reported_with_what_the_others_did(clients):
    points = clients[0].create_collection("partial", 1, shards=2)
    points.upsert(range(20), [[0]] * 20, [{"a": "a" * 1_000_000}] + [{}] * 19)
    with pytest.raises(svgdb.InvalidArgumentError, match="payload of point 0"):
        points.update_payload([0], set={"b": "b" * 50_000})
    with pytest.raises(svgdb.Error, match="points of other shards were changed") as caught:
        points.update_payload(range(20), set={"b": "b" * 50_000})
    assert caught.value.code == "ABORTED"
    assert 0 < points.count({"b": {"$exists": True}}) < 19


def test_changes_to_names_are_seen_at_once_through_every_node(stack, clients):
    for turn in range(6):
        first, second, third = (clients[(turn + i) % 3] for i in range(3))
        first.create_collection(f"v{turn}", 1)
        second.collection(f"v{turn}").upsert([turn], [[0]])
        third.update_aliases(set={"live": f"v{turn}"})
        assert [hit.id for hit in first.collection("live").search([0])] == [turn]
        assert second.collection("live").describe().aliases == ("live",)
        first.drop_collection(f"v{turn}")
        assert "live" not in third.list_aliases()
        assert f"v{turn}" not in [info.name for info in second.list_collections()]
    kept = {f"{shard.collection}-{shard.number}" for shard in clients[0].cluster().shards}
    wait_until(lambda: len(stack.servers["nats-1"].streams()) == len(kept) + 1)


def test_settings_reach_every_replica(stack, clients):
    points = fill(clients[0].create_collection("settings", 4, shards=2, replicas=1))
    info = clients[1].collection("settings").configure(target_recall=0.8, replicas=3)
    assert (info.shards, info.replicas, info.points, info.target_recall) == (2, 3, 600, 0.8)
    for name in stack.svgdb_nodes:
        metric = stack.servers[name].metric
        wait_until(lambda m=metric: m("svgdb_points", collection="settings") == 600)
        wait_until(lambda m=metric: m("svgdb_target_recall", collection="settings") == 1.6)
    assert info.learning and not points.configure(replicas=1, learning=False).learning
    assert not clients[1].collection("settings").describe().learning
    servers = [stack.servers[name] for name in stack.svgdb_nodes]
    wait_until(lambda: sum(s.metric("svgdb_points", collection="settings") for s in servers) == 600)
    assert points.count() == 600


def test_a_snapshot_moves_a_collection_into_a_cluster_and_back(single, clients, pair):
    there, back = io.BytesIO(), io.BytesIO()
    pair[0].snapshot(there)
    for damaged in there.getvalue()[:-1], there.getvalue()[:2000]:
        with pytest.raises(svgdb.InvalidArgumentError, match="damaged"):
            clients[0].restore("moved", io.BytesIO(damaged))
    moved = clients[0].restore("moved", io.BytesIO(there.getvalue()), shards=4, replicas=3)
    assert (moved.describe().shards, moved.describe().replicas) == (4, 3)
    clients[1].collection("moved").snapshot(back)
    returned = single.restore("returned", io.BytesIO(back.getvalue()))
    assert contents(pair[0]) == contents(moved) == contents(returned)


def test_recall_is_that_of_one_server(single, clients):
    rng = np.random.default_rng(2)
    base, queries = rng.standard_normal((12_000, 24)), rng.standard_normal((100, 24))
    recalls = []
    for client, shards in (single, 1), (clients[0], 2):
        points = client.create_collection("recall", 24, shards=shards, replicas=1)
        points.upsert(range(len(base)), base)
        found = points.search_batch(queries, window=40, explain=True)
        assert found[0].explanation.plan == "walk"
        nearest = [np.argsort(np.linalg.norm(base - query, axis=1))[:10] for query in queries]
        pairs = zip(found, nearest, strict=True)
        recalls.append(np.mean([len({h.id for h in r} & set(n)) for r, n in pairs]) / 10)
    assert recalls[1] >= recalls[0] - 0.01


def test_merged_answers_meet_the_target_and_are_reported(clients):
    rng = np.random.default_rng(3)
    base = rng.standard_normal((24_000, 20))
    training, queries = rng.standard_normal((2, 600, 20))
    # Linking again would widen the windows for a while, at a moment that the test cannot know.
    points = clients[0].create_collection(
        "target", 20, shards=2, replicas=1, target_recall=0.9, learning=False
    )
    points.upsert(range(len(base)), base)
    points.search_batch(training)
    wait_until(lambda: (r := points.describe().recall).from_queries and r.samples > 500)
    found = points.search_batch(queries, target_recall=0.85, explain=True)
    assert {result.explanation.basis for result in found[:10]} == {"queries"}
    pairs = zip(found, points.search_batch(queries, exact=True), strict=True)
    recall = np.mean([len({h.id for h in a} & {h.id for h in b}) for a, b in pairs]) / 10
    # If each shard met the target with its own ten hits, the merged recall would be over 0.9.
    assert 0.84 <= recall <= 0.885
    wait_until(
        lambda: (r := points.describe().recall).requested < 0.855 and r.measured_searches > 500
    )
    assert points.describe().recall.measured == pytest.approx(recall, abs=0.015)
