"""Hybrid queries, checked against a fusion of their parts in Python."""

import random
import threading
from collections import Counter

import numpy as np
import pytest
import svgdb
from plain_bm25 import sentence
from svgdb import ById, Hybrid, Text

VECTOR, OTHER = np.float32([0.1, 0.2, 0.3, 0.4]), np.float32([-1, 0, 1, 0])


def fill(client, count=800):
    rng = random.Random(1)
    docs = client.create_collection("docs", 4, text_fields=["text"])
    payloads = [{"text": sentence(rng), "doc": i % 60} for i in range(count)]
    docs.upsert(range(count), np.random.default_rng(1).normal(size=(count, 4)), payloads)
    return docs


def fused(docs, parts, weights, fusion, depth, filter):
    named = {part.id for part in parts if isinstance(part, ById)}
    sums = Counter()
    for part, weight in zip(parts, weights, strict=True):
        hits = docs.search(part, depth, filter)
        is_whole = isinstance(part, Text) and len(hits) < depth
        hits = [hit for hit in hits if hit.id not in named]
        for rank, hit in enumerate(hits, 1):
            best, worst = hits[0].distance, 0 if is_whole else hits[-1].distance
            share = (worst - hit.distance) / (worst - best) / sum(weights)
            sums[hit.id] += weight * (1 / (60 + rank) if fusion == "rrf" else share)
    return sums


@pytest.mark.parametrize("fusion", [None, "scores", "rrf"])
@pytest.mark.parametrize("filter", [None, {"doc": {"$lt": 9}}])
def test_the_server_fuses_as_the_docs_say(client, fusion, filter):
    docs = fill(client)
    for parts, weights, depth in (
        ([VECTOR, Text("w1 w17")], None, None),
        ([Text("w190"), OTHER], [1, 3], 20),
        (
            [VECTOR, ById(5), Text("w1"), OTHER, Text("nothing"), Text("w2 w3")],
            [1, 2, 3, 4, 5, 6],
            900,
        ),
        ([Text("w3")], None, None),
    ):
        hits = docs.search(Hybrid(*parts, weights=weights, fusion=fusion, depth=depth), 15, filter)
        sums = fused(docs, parts, weights or [1] * len(parts), fusion, depth or 50, filter)
        assert [hit.score for hit in hits] == pytest.approx(sorted(sums.values())[::-1][:15])
        assert [hit.score for hit in hits] == pytest.approx([sums[hit.id] for hit in hits])
        assert all(hit.payload["text"] for hit in hits)


def test_a_batch_may_mix_every_kind_of_query(either):
    docs = fill(either)
    kinds = [
        Hybrid(VECTOR, Text("w4"), OTHER),
        VECTOR,
        Text("w9"),
        ById(3),
        Hybrid(OTHER, depth=11),
    ]
    queries = [kinds[0]] * 20 + kinds * 8
    results = docs.search_batch(queries, explain=True)
    assert results == [docs.search(query) for query in queries]
    how = results[0].explanation
    assert (how.plan, [part.plan for part in how.parts]) == ("hybrid", ["scan", "keywords", "scan"])
    assert how.postings == how.parts[1].postings > 0


def test_groups_are_full_and_in_order_of_their_best_hits(client):
    docs = fill(client)
    query = Hybrid(VECTOR, Text("w1 w5"))
    groups = docs.search_groups(query, 7, {"doc": {"$gte": 30}}, group_by="doc", group_size=3)
    assert len({group.key for group in groups}) == 7
    for group in groups:
        assert len({hit.id for hit in group.hits}) == 3 and group.key >= 30
        assert {hit.payload["doc"] for hit in group.hits} == {group.key}
        assert group.hits == sorted(group.hits, key=lambda hit: -hit.score)
    assert groups == sorted(groups, key=lambda group: -group.hits[0].score)
    alone = Hybrid(VECTOR, Text("w1 w5"), weights=[0, 1])
    keys = [
        [group.key for group in docs.search_groups(each, 7, group_by="doc")]
        for each in (alone, Text("w1 w5"))
    ]
    assert keys[0] == keys[1]


def test_the_options_of_vectors_reach_their_parts(client):
    docs = fill(client, 4000)
    query = Hybrid(VECTOR, Text("w1"))

    def first_part(**options):
        return docs.search(query, explain=True, **options).explanation.parts[0]

    assert (first_part(window=60).plan, first_part(window=60).window) == ("walk", 60)
    assert first_part(target_recall=1).plan == first_part(exact=True).plan == "scan"
    assert first_part(target_recall=0.9).basis != "request"
    only_words = docs.search(query, max_distance=-1)
    assert [hit.id for hit in only_words] == [hit.id for hit in docs.search(Text("w1"))]


def test_all_parts_see_the_same_points(client):
    """Each write moves the one near vector and the one match to another point together."""
    docs = client.create_collection("docs", 1, text_fields=["text"])
    done = threading.Event()

    def write(ids):
        docs.upsert(ids, [[0], [9]], [{"text": "near"}, {"text": "far"}])

    def swap():
        while not done.is_set():
            write([1, 0])
            write([0, 1])

    write([0, 1])
    writer = threading.Thread(target=swap)
    writer.start()
    try:
        query = Hybrid(*[[0], Text("near")] * 10)
        best = {hits[0].score for hits in docs.search_batch([query] * 3000, 1)}
    finally:
        done.set()
        writer.join()
    assert best == {1}


def test_mistakes_get_clear_errors(client):
    docs = fill(client, 10)
    mistakes = {
        "at least one query": lambda: Hybrid(),
        "one for each query": lambda: Hybrid(VECTOR, weights=[1, 2]),
        r"weights\[1\] is nan": lambda: Hybrid(VECTOR, VECTOR, weights=[1, np.nan]),
        r"weights\[0\] is -1": lambda: Hybrid(VECTOR, weights=[-1]),
        "all 0": lambda: Hybrid(VECTOR, weights=[0]),
        "'scores' or 'rrf'": lambda: Hybrid(VECTOR, fusion="sum"),
        "Hybrid itself": lambda: Hybrid(Hybrid(VECTOR)),
        r"hybrid.queries\[1\].vector has 1 values": lambda: Hybrid(VECTOR, [1]),
        "at most 1048576 hits": lambda: Hybrid(*[VECTOR] * 65, depth=16_384),
    }
    for message, query in mistakes.items():
        with pytest.raises(svgdb.InvalidArgumentError, match=message):
            docs.search(query())
    with pytest.raises(svgdb.NotFoundError):
        docs.search(Hybrid(Text("w1"), ById("absent")))
