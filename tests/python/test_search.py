"""Searches, against NumPy."""

import numpy as np
import pytest
import svgdb

DISTANCES = {
    "l2": lambda base, query: np.linalg.norm(base - query, axis=1),
    "dot": lambda base, query: -base @ query,
    "cosine": lambda base, query: (
        1 - base @ query / np.linalg.norm(base, axis=1) / np.linalg.norm(query)
    ),
}


def ids(hits):
    return [hit.id for hit in hits]


@pytest.fixture
def line(either):
    """Ten points on a line, three to a shelf."""
    docs = either.create_collection("line", 1)
    docs.upsert(range(10), [[i] for i in range(10)], [{"n": i, "shelf": i // 3} for i in range(10)])
    return docs


@pytest.mark.parametrize("metric", DISTANCES)
def test_exact_hits_are_those_of_numpy(either, metric):
    rng = np.random.default_rng(2)
    base, queries = rng.standard_normal((300, 8)), rng.standard_normal((5, 8))
    docs = either.create_collection("docs", 8, metric)
    docs.upsert(range(300), base)

    for query, hits in zip(queries, docs.search_batch(queries, exact=True), strict=True):
        distances = DISTANCES[metric](base, query)
        assert ids(hits) == distances.argsort()[:10].tolist()
        assert [hit.distance for hit in hits] == pytest.approx(distances[ids(hits)], abs=1e-5)
        assert docs.search(query, exact=True) == hits


def test_options_shape_the_hits(line):
    assert line.search([0], k=1) == [svgdb.Hit(0, 0.0, {"n": 0, "shelf": 0})]
    assert ids(line.search([0], 2, {"shelf": 2})) == [6, 7]
    assert ids(line.search([0], max_distance=0)) == [0]
    assert line.search([9], k=1, with_payload=["n"], with_vector=True) == [
        svgdb.Hit(9, 0.0, {"n": 9}, np.float32([9]))
    ]
    assert line.search([0]).explanation is None
    how = line.search([0], filter={"shelf": 1}, explain=True).explanation
    assert (how.plan, how.matches) == ("scan", 3)


def test_a_stored_point_can_be_the_query(line):
    assert ids(line.search(svgdb.ById(5), k=2)) == [4, 6]
    assert [ids(hits) for hits in line.search_batch([svgdb.ById(0), [9]], k=1)] == [[1], [9]]
    with pytest.raises(svgdb.NotFoundError):
        line.search(svgdb.ById("5"))


def test_groups_rank_by_their_nearest_point(line):
    groups = line.search_groups([9], k=2, group_by="shelf", group_size=2)
    assert [(group.key, ids(group.hits)) for group in groups] == [(3, [9]), (2, [8, 7])]
    assert line.search_groups_batch([[0], [9]], k=2, group_by="shelf", group_size=2)[1] == groups


def test_a_batch_past_the_limit_of_one_request_keeps_its_order(line):
    queries = [[i % 10] for i in range(101)]
    results = line.search_batch(queries, k=16_384)
    assert [[hits[0].id] for hits in results] == queries
    with pytest.raises(svgdb.NotFoundError, match=r"queries\[0\] is vectors\[2\]"):
        line.search_batch([[0], [1], svgdb.ById(99)], k=16_384)


def test_the_window_reaches_the_walk_and_a_large_reply_arrives_whole(client):
    base = np.random.default_rng(3).standard_normal((6000, 4), dtype=np.float32)
    docs = client.create_collection("docs", 4)
    docs.upsert(range(6000), base, [{"text": "x" * 1000}] * 6000)

    how = docs.search(base[0], window=17, explain=True).explanation
    assert (how.plan, how.window) == ("walk", 17)
    assert docs.search(base[0], window=17, exact=True, explain=True).explanation.plan == "scan"
    hits = docs.search(base[0], k=5000, with_vector=True)
    assert len(hits) == 5000
    assert np.array_equal([hit.vector for hit in hits], base[ids(hits)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vector": "a question"}, "such as a text's embedding"),
        ({"vector": 5}, "a list or an array"),
        ({"vector": [1, 2]}, "has 2 values"),
        ({"vector": [1, np.nan, 3]}, r"\[1\] is nan"),
        ({"vector": [1, 1e300, 3]}, "must be finite"),
        ({"vector": np.eye(3)}, "must be one vector"),
        ({"k": 0}, "k is 0"),
        ({"k": 2**32 - 1}, "from 1 to 16384"),
        ({"window": -1}, "window is -1"),
        ({"max_distance": "near"}, "must be a number"),
        ({"with_payload": "text"}, "a list of fields"),
        ({"exact": "no"}, "True or False"),
        ({"limit": 3}, "limit is not an option"),
    ],
)
def test_a_bad_search_says_what_is_wrong(docs, arguments, message):
    with pytest.raises(svgdb.InvalidArgumentError, match=message):
        docs.search(**{"vector": [1, 2, 3], **arguments})


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("exact", [False, True])
def test_cosine_distances_lie_between_0_and_2(client, on_disk, exact):
    vectors = np.random.default_rng(3).standard_normal((100, 32), dtype=np.float32)
    docs = client.create_collection("docs", 32, "cosine", vectors_on_disk=on_disk)
    docs.upsert(range(100), vectors)

    for hits in docs.search_batch([*vectors, *-vectors], 100, exact=exact, max_distance=2):
        assert len(hits) == 100
        assert 0 <= hits[0].distance <= hits[-1].distance <= 2
