"""A cluster keeps and searches several vectors as one server does."""

import io
import random

import pytest
import svgdb
import vector_model as model
from loopback import Loopback
from sample import wait_until
from svgdb import ById, Hybrid, Using

SPECS = {"a": svgdb.VectorSpec(2), "s": svgdb.SparseSpec(), "m": svgdb.MultiVectorSpec(2)}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Loopback(tmp_path_factory.mktemp("vectors"), nats=1) as stack:
        yield stack


def test_shards_agree_with_a_dictionary_through_any_node(stack):
    rng, state = random.Random(1), {("vector", ""): svgdb.VectorSpec(3)}
    clients = [stack.client(name) for name in stack.svgdb_nodes]
    clients[0].create_collection("items", 3, shards=4)
    for step in range(1, 151):
        send, state = model.plan(rng, state)
        send(svgdb.Collection(rng.choice(clients), "items"))
        if step % 10 == 0:
            items = svgdb.Collection(rng.choice(clients), "items")
            assert model.read(items) == state, step
            model.check_searches(rng, items, state)
    snapshot = io.BytesIO()
    items.snapshot(snapshot)
    assert (
        model.read(clients[1].restore("copy", io.BytesIO(snapshot.getvalue()), shards=2)) == state
    )
    for client in clients:
        client.close()


def test_hybrids_groups_and_queries_by_id_agree(stack, client):
    rng = random.Random(2)
    rows = [{name: model.draw(rng, spec) for name, spec in SPECS.items()} for _ in range(90)]
    queries = [Using(name, ById(7)) for name in SPECS]
    queries.append(
        Hybrid(Using("a", [1, 0]), Using("s", {1: 1, 2: 3}), Using("m", ById(3)), depth=100)
    )
    reranks = [Using("m", [[1, 0], [0, 1]])] * len(queries)
    answers = []
    with stack.client() as cluster:
        for server, shards in (client, 1), (cluster, 5):
            docs = server.create_collection("docs", vectors=SPECS, shards=shards)
            docs.upsert(range(90), rows, [{"doc": id % 9} for id in range(90)])
            grouping = {"group_by": "doc", "group_size": 10}
            answers.append(
                [
                    docs.search_batch(queries, with_vector=True),
                    docs.search_batch(queries, rerank=reranks),
                    docs.search_groups_batch(queries, 3, **grouping),
                    docs.search_groups_batch(queries, 3, rerank=reranks, **grouping),
                ]
            )
    assert answers[0] == answers[1]


def test_replicas_that_come_late_delete_by_the_vectors_of_that_time(stack):
    first, *_, late = stack.svgdb_nodes
    with stack.client(first) as client:
        kept = client.create_collection("kept", vectors=SPECS, replicas=3)
        grown = client.create_collection("grown", vectors=SPECS, replicas=1)
        for docs in kept, grown:
            docs.upsert(range(3), {"a": [[1, 1], [2, 2], None], "s": [{1: 1}] * 3})
        assert stack.stop(late) == 0
        assert kept.delete(filter={"$has_vector": {"$ne": "a"}}) == 1
        kept.configure(drop_vectors=["a"])
        kept.configure(add_vectors={"a": svgdb.SparseSpec()})
        stack.node(late).start()
        assert grown.delete(filter={"$has_vector": {"$ne": "a"}}) == 1
        grown.configure(drop_vectors=["a"], replicas=3)

        def has_caught_up(node, name):
            counts = [node.metric("svgdb_vector_points", collection=name, vector=v) for v in "as"]
            return counts == [0, 2] and node.metric("svgdb_points", collection=name) == 2

        nodes = [stack.node(name) for name in stack.svgdb_nodes]
        wait_until(lambda: all(has_caught_up(n, name) for n in nodes for name in ("kept", "grown")))
