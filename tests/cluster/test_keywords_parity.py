"""A cluster scores keywords, and fuses queries, as one server does."""

import io
import random

import pytest
import svgdb
from loopback import Loopback
from plain_bm25 import sentence
from sample import contents, wait_until
from server_process import Server
from svgdb import ById, Hybrid, Text

QUERIES = [
    Text("w1"),
    Text('w2 w77 "w1 w1" absent'),
    Text(""),
    Hybrid([1, 2], Text("w3 w150")),
    [2, 2],
    Hybrid(Text("w199"), ById(7), [3, 1], weights=[3, 1, 2], fusion="rrf", depth=12),
]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Loopback(tmp_path_factory.mktemp("keywords"), nats=1) as stack:
        yield stack


@pytest.fixture(scope="module")
def pair(stack, tmp_path_factory):
    """The same writes on one server, and on five shards that get their text field midway."""
    with (
        Server(tmp_path_factory.mktemp("single")) as server,
        svgdb.Client(server.address) as single,
        stack.client() as client,
    ):
        one = single.create_collection("docs", 2, text_fields={"text": "english"})
        many = client.create_collection("docs", 2, shards=5)
        for docs in one, many:
            rng = random.Random(1)
            for ids in range(700), range(300, 900):
                vectors = [[rng.randrange(9), rng.randrange(9)] for _ in ids]
                payloads = [
                    {"text": sentence(rng), "doc": id % 45, "tags": rng.sample(range(20), 2)}
                    for id in ids
                ]
                docs.upsert(ids, vectors, payloads)
                assert docs.configure(text_fields={"text": "english"}).text_indexes[0].ready
            assert docs.delete(filter={"text": {"$match": "w40"}}) > 0
            assert docs.update_payload(filter={"text": {"$match": "w41"}}, set={"text": "w3"}) > 0
        yield one, many


@pytest.mark.parametrize("filter", [None, {"doc": {"$lt": 4}}, {"text": {"$match": "the w2"}}])
def test_scores_and_ties_agree(pair, filter):
    for k in 1, 10, 1000:
        one, many = (docs.search_batch(QUERIES, k, filter, explain=True) for docs in pair)
        assert one == many
        for a, b in zip(one, many, strict=True):
            assert [hit.score for hit in a] == [hit.score for hit in b]
            plans = [
                (how.plan, how.matches, [part.plan for part in how.parts])
                for how in (a.explanation, b.explanation)
            ]
            assert plans[0] == plans[1]
    assert pair[0].count(filter) == pair[1].count(filter) == len(list(pair[1].scroll(filter)))


@pytest.mark.parametrize("field", ["doc", "tags"])
def test_groups_agree(pair, field):
    for k, size in (1, 1), (3, 6), (50, 2):
        one, many = (
            docs.search_groups_batch(QUERIES, k, group_by=field, group_size=size) for docs in pair
        )
        assert one == many


def test_a_snapshot_carries_the_text_fields(stack, pair):
    snapshot = io.BytesIO()
    pair[1].snapshot(snapshot)
    with stack.client() as client:
        copy = client.restore("copy", io.BytesIO(snapshot.getvalue()), shards=2)
        assert copy.search_batch(QUERIES) == pair[0].search_batch(QUERIES)
        assert copy.describe().text_indexes[0].points == pair[0].count()


def test_a_replica_that_was_down_deletes_by_the_language_of_that_time(stack):
    *others, late = stack.svgdb_nodes
    with stack.client(others[0]) as client:
        docs = client.create_collection("late", 1, replicas=3)
        docs.upsert(range(3), [[0]] * 3, [{"text": text} for text in ("runs", "ran", "running")])
        assert stack.stop(late) == 0
        docs.configure(text_fields={"text": "english"})
        assert docs.delete(filter={"text": {"$match": "run"}}) == 2
        docs.configure(text_fields=[])
        stack.node(late).start()
        wait_until(lambda: stack.node(late).metric("svgdb_points", collection="late") == 1)
        assert len(contents(docs)) == 1
