"""The two reads behind the console's map, on one server and on a cluster."""

import collections

import numpy as np
import pytest
from http_api import HttpApi
from loopback import Loopback

POINTS = 2000
VECTORS = np.random.default_rng(5).normal(size=(POINTS, 6)).astype(np.float32)


@pytest.fixture(params=["alone", "cluster"])
def filled(request, tmp_path):
    """An API with the collection "c". On the cluster, the node lacks two of the three shards."""

    def fill(api, **spread):
        vectors = [{"name": "words", "kind": "sparse"}]
        spec = {"name": "c", "dimension": 6, "vectors": vectors, "expiry_field": "until"}
        api.call("POST", "/v1/collections", spec | spread | {"learning": False})
        points = [
            {"id": i, "vector": vector, "payload": {"n": i}}
            for i, vector in enumerate(VECTORS.tolist())
        ]
        api.post("c/points", {"points": points})
        return api

    if request.param == "alone":
        yield fill(request.getfixturevalue("api"))
        return
    with Loopback(tmp_path, nats=1, flags=["--http-listen", "127.0.0.1:0"]) as cluster:
        yield fill(HttpApi(cluster.node("svgdb-1").url), shards=3, replicas=1)


def test_a_sample_is_distinct_matching_even_and_repeatable(filled):
    def ids(**body):
        return [point["id"] for point in filled.post("c/sample", body)["points"]]

    assert len(set(ids())) == 100 and ids() == ids(seed=0) != ids(seed=1)
    assert sorted(ids(limit=16_384)) == list(range(POINTS))
    assert sorted(ids(filter={"n": {"$lt": 7}}, limit=7)) == list(range(7))
    assert ids(filter={"n": -1}) == []
    (point,) = filled.post("c/sample", {"limit": 1})["points"]
    assert np.array_equal(np.float32(point["vector"]), VECTORS[point["payload"]["n"]])

    drawn = collections.Counter()
    for seed in range(300):
        sample = ids(filter={"n": {"$lt": 10}}, limit=3, seed=seed, with_vector=False)
        assert len(set(sample)) == 3
        drawn.update(sample)
    # Each is expected 90 times, with a standard deviation of 8.
    assert sorted(drawn) == list(range(10)) and all(55 < count < 125 for count in drawn.values())
    assert filled.send("POST", "/v1/collections/c/sample", {"limit": 0}).status == 400


def test_edges_lead_to_near_points_that_exist(filled):
    def edges(ids):
        return {p["id"]: p["neighbors"] for p in filled.post("c/edges", {"ids": ids})["points"]}

    graph = edges(list(range(1000))) | edges(list(range(1000, POINTS)))
    assert list(graph) == list(range(POINTS))
    degree = filled.call("GET", "/v1/collections/c")["graph"]["mean_degree"]
    assert sum(map(len, graph.values())) / POINTS == pytest.approx(degree, rel=0.01)
    distances = np.linalg.norm(VECTORS[:200, None] - VECTORS, axis=2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    # Random edges would have a median rank of half the points.
    assert np.median(np.concatenate([ranks[i, graph[i]] for i in range(200)])) < POINTS / 20

    deleted, expired, emptied, *_ = graph[0]
    filled.post("c/delete", {"ids": [deleted]})
    filled.post("c/update-payload", {"ids": [expired], "set": {"until": "2000-01-01"}})
    filled.post("c/update-vectors", {"points": [{"id": emptied, "vectors": {"": None}}]})
    after = edges([deleted, "absent", 0, expired, emptied])
    assert list(after) == [0] and after[0] and not {deleted, expired, emptied} & set(after[0])
    for bad in {"vector_name": "words"}, {"vector_name": "absent"}, {"ids": [1] * 1025}:
        assert filled.send("POST", "/v1/collections/c/edges", bad).status == 400
