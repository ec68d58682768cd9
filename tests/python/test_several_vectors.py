"""Named, sparse and multi-vectors, against NumPy and SciPy."""

import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
import svgdb
from svgdb import ById, Hybrid, MultiVectorSpec, Sparse, SparseSpec, Text, Using, VectorSpec

SPECS = {
    "a": VectorSpec(4),
    "b": VectorSpec(6, "dot"),
    "splade": SparseSpec(),
    "tokens": MultiVectorSpec(8),
}
COUNT = 400
RNG = np.random.default_rng(1)
A, B = RNG.standard_normal((COUNT, 4), np.float32), RNG.standard_normal((COUNT, 6), np.float32)
SPLADE = scipy.sparse.random_array((COUNT, 300), density=0.03, dtype=np.float32, rng=1).tocsr()
TOKENS = [RNG.standard_normal((1 + i % 20, 8), np.float32) for i in range(COUNT)]
MATRIX = RNG.standard_normal((5, 8), np.float32)
MAX_SIM = np.array([(MATRIX @ rows.T).max(axis=1).sum() for rows in TOKENS])


def fill(client):
    items = client.create_collection("items", vectors=SPECS, text_fields=["text"])
    payloads = [{"doc": i % 40, "text": f"w{i % 7}"} for i in range(COUNT)]
    assert items.upsert(range(COUNT), {"a": A, "b": B}, payloads) == COUNT
    assert items.update_vectors(range(COUNT), {"splade": SPLADE, "tokens": TOKENS}) == COUNT
    return items


@pytest.fixture
def items(client):
    return fill(client)


def ids(hits):
    return [hit.id for hit in hits]


def test_each_kind_is_searched_and_read_back(either):
    items = fill(either)
    assert ids(items.search(B[3], using="b")) == np.argsort(-B @ B[3])[:10].tolist()
    assert ids(items.search(MATRIX, using="tokens")) == np.argsort(-MAX_SIM)[:10].tolist()
    (point,) = items.get([9])
    assert point.vector is None and point.payload == {"doc": 9, "text": "w2"}
    assert point.vectors["splade"] == Sparse(SPLADE[[9]].indices, SPLADE[[9]].data)
    assert np.array_equal(point.vectors["tokens"], TOKENS[9])
    (hit,) = items.search(A[9], 1, using="a", with_vector=["b"])
    assert (
        list(hit.vectors) == ["b"] and np.array_equal(hit.vectors["b"], B[9]) and hit.score is None
    )
    assert {name: info.spec for name, info in items.describe().vectors.items()} == SPECS


def test_sparse_scores_are_scipys_in_every_form_of_query(items):
    row = SPLADE[[5]]
    product = (SPLADE @ row.T).toarray().ravel()
    entries = dict(zip(row.indices.tolist(), row.data.tolist(), strict=True))
    forms = [
        row,
        SPLADE[5],
        scipy.sparse.coo_matrix(row),
        Sparse(row.indices[::-1], row.data[::-1]),
    ]
    for query in [*forms, entries, {str(index): value for index, value in entries.items()}]:
        hits = items.search(query, COUNT, using="splade", explain=True)
        assert {hit.id: hit.score for hit in hits} == pytest.approx(
            {id: product[id] for id in product.nonzero()[0]}
        )
        assert hits.explanation.plan == "sparse" and hits.explanation.postings > 0
    assert items.search_batch(SPLADE[4:6], COUNT, using="splade")[1] == hits
    assert items.search(ById(5), COUNT, using="splade") == [hit for hit in hits if hit.id != 5]
    assert items.search(Sparse([], []), using="splade") == []


@pytest.mark.parametrize(
    "query",
    [
        Using("a", A[0]),
        Text("w3"),
        Hybrid(Using("a", A[0]), Using("splade", SPLADE[[0]]), Text("w1")),
    ],
)
def test_the_candidates_of_any_query_are_ranked_again(items, query):
    candidates = ids(items.search(query, 25))
    for rerank, scores in (Using("tokens", MATRIX), MAX_SIM), (Using("b", B[1]), B @ B[1]):
        hits = items.search(query, 5, rerank=rerank, rerank_depth=25, explain=True)
        assert ids(hits) == sorted(candidates, key=lambda id: -scores[id])[:5]
        assert [hit.score for hit in hits] == pytest.approx(scores[ids(hits)], rel=1e-5)
        assert hits.explanation.reranked == 25


def test_a_batch_has_a_rerank_for_each_query(items):
    one_by_one = [
        items.search(A[i], using="a", rerank=Using("tokens", TOKENS[i])) for i in range(200)
    ]
    for rerank in Using("tokens", TOKENS[:200]), [Using("tokens", rows) for rows in TOKENS[:200]]:
        assert items.search_batch(A[:200], using="a", rerank=rerank) == one_by_one
    mixed = [Using("a", A[1]), Using("b", B[1]), Using("a", A[2]), Using("b", ById(4))]
    assert items.search_batch(mixed) == [items.search(query) for query in mixed]


def test_groups_are_found_by_each_kind_and_ranked_again(items):
    best = {doc: max(range(doc, COUNT, 40), key=MAX_SIM.__getitem__) for doc in range(40)}
    expected = sorted(best.values(), key=lambda id: -MAX_SIM[id])[:4]
    options = {"group_by": "doc", "group_size": 10}
    for groups in (
        items.search_groups(MATRIX, 4, using="tokens", **options),
        items.search_groups(
            A[0], 4, using="a", rerank=Using("tokens", MATRIX), rerank_depth=40, **options
        ),
    ):
        assert [group.hits[0].id for group in groups] == expected
    groups = items.search_groups(SPLADE[[5]], 3, using="splade", group_by="doc")
    assert groups[0].hits == items.search(SPLADE[[5]], 1, using="splade")


def test_only_points_with_the_vectors_are_found(items):
    assert items.update_vectors([*range(3, COUNT), "absent"], remove=["tokens"]) == COUNT - 3
    assert sorted(ids(items.search(A[9], using="a", rerank=Using("tokens", MATRIX)))) == [0, 1, 2]
    assert ids(items.scroll({"$has_vector": "tokens"})) == [0, 1, 2]
    assert items.count({"$has_vector": {"$nin": ["tokens"]}, "doc": 1}) == 9
    with pytest.raises(svgdb.NotFoundError, match='has no vector "tokens"'):
        items.search(ById(7), using="tokens")
    items.upsert([0], {"a": A[:1]})
    assert list(items.get([0])[0].vectors) == ["a"]


def test_an_update_of_one_vector_touches_no_other_graph(own_server):
    with svgdb.Client(own_server.address) as client:
        fill(client).update_vectors(range(COUNT), {"a": A + 1})
    linked = [own_server.metric("svgdb_linked_nodes_total", vector=name) for name in "ab"]
    assert linked == [2 * COUNT, COUNT]
    assert own_server.metric("svgdb_vector_points", vector="splade") == COUNT


def test_a_graph_of_a_tenth_of_the_points_is_walked_and_float16_is_smaller(client):
    specs = {"full": VectorSpec(96, "cosine"), "half": VectorSpec(96, "cosine", dtype="float16")}
    items = client.create_collection("items", vectors=specs)
    vectors = RNG.standard_normal((6050, 8)) @ RNG.standard_normal((8, 96))
    items.upsert(range(60_000), {})
    items.update_vectors(range(0, 60_000, 10), dict.fromkeys(specs, vectors[50:]))
    truth = items.search_batch(vectors[:50], using="full", exact=True)
    for name in specs:
        found = items.search_batch(vectors[:50], window=40, using=name, explain=True)
        assert {(hits.explanation.plan, hits.explanation.matches) for hits in found} == {
            ("walk", 6000)
        }
        assert sum(len({*ids(a)} & {*ids(b)}) for a, b in zip(found, truth, strict=True)) >= 490
    assert np.array_equal(
        items.get([0])[0].vectors["half"], np.float32(vectors[50]).astype(np.float16)
    )
    info = items.describe().vectors
    assert info["half"].memory_bytes < info["full"].memory_bytes - 6000 * 96


def test_a_table_of_points_can_be_written_back(client, items):
    items.update_vectors([1], {"a": None, "splade": [{}]})
    copy = client.create_collection("copy", vectors=SPECS)
    copy.upsert_table(pd.DataFrame(items.scroll(with_vector=["a", "b", "tokens"])))
    copy.update_vectors(range(COUNT), [p.vectors for p in items.scroll(with_vector=["splade"])])
    assert list(copy.scroll()) == list(items.scroll())
    copy.upsert_table(pd.DataFrame({"id": [1], "x": [A[1]], "n": [2]}), vector_columns={"a": "x"})
    assert [(list(p.vectors), p.payload) for p in copy.get([1])] == [(["a"], {"n": 2})]
    table = pa.table({"id": [1, 2], "splade": [{"indices": [3], "values": [1.0]}, None]})
    copy.upsert_table(table, vector_columns=["splade"])
    assert [list(point.vectors) for point in copy.get([1, 2])] == [["splade"], []]


def test_the_largest_point_survives_a_snapshot(client):
    specs = {f"m{i}": MultiVectorSpec(128) for i in range(15)} | {"s": SparseSpec()}
    items = client.create_collection("items", vectors=specs)
    point = dict.fromkeys(specs, np.ones((4096, 128))) | {"s": dict.fromkeys(range(65_536), 1)}
    items.upsert([1], [point], [{"text": "x" * 1_000_000}])
    snapshot = io.BytesIO()
    items.snapshot(snapshot)
    assert client.restore("copy", io.BytesIO(snapshot.getvalue())).get([1]) == items.get([1])
    with pytest.raises(svgdb.InvalidArgumentError, match="at most 16"):
        items.configure(add_vectors={"more": SparseSpec()})


def test_a_plain_collection_keeps_a_point_without_its_vector(client, docs):
    docs.upsert([1, 2], [[1, 2, 3], [4, 5, 6]], [{"a": 1}, {}])
    docs.update_vectors([1], remove=[""])
    docs.upsert([3], {})
    snapshot = io.BytesIO()
    docs.snapshot(snapshot)
    copy = client.restore("copy", io.BytesIO(snapshot.getvalue()))
    assert [(p.vector is None, p.payload) for p in copy.scroll()] == [
        (True, {"a": 1}),
        (False, {}),
        (True, {}),
    ]
    assert ids(copy.search([0, 0, 0])) == [2]


BAD_VECTORS = [
    ("splade", Sparse([4, 2, 4], [1, 2, 3]), "repeats the index 4"),
    ("splade", {7: float("nan")}, "nan at the index 7"),
    ("splade", {7: 1e39}, "at the index 7"),
    ("splade", Sparse([1, 2], [1]), "2 numbers"),
    ("splade", {-1: 1}, "from 0 to 2**32 - 1"),
    ("splade", {2**32: 1}, "from 0 to 2**32 - 1"),
    ("splade", Sparse([0.5], [1]), "list of integers"),
    ("splade", {"word": 1}, "integer index"),
    ("splade", dict.fromkeys(range(65_537), 1), "at most 65536"),
    ("splade", [1.0, 2.0], "sparse vector"),
    ("a", {1: 1}, "sparse"),
    ("a", [1, 2, 3], "takes 4"),
    ("a", np.ones((2, 4)), "takes"),
    ("tokens", np.ones((2, 7)), "rows of 8"),
    ("tokens", np.ones((0, 8)), "1 to 65536"),
    ("tokens", [[1] * 8, [1] * 7], "equal length"),
    ("tokens", [[1] * 8, [np.inf] * 8], "[1][0] is inf"),
    ("absent", [1], "absent"),
]


@pytest.mark.parametrize(("name", "value", "message"), BAD_VECTORS, ids=range(len(BAD_VECTORS)))
def test_a_bad_vector_is_refused_and_changes_nothing(items, name, value, message):
    before = items.get([0, 1])
    good = {"b": B[9]}
    for call in (
        lambda: items.upsert([0, 1], [good, good | {name: value}]),
        lambda: items.update_vectors([0, 1], [good, good | {name: value}]),
        # This upload takes several requests.
        lambda: items.upsert(
            [0] * 80 + [1], [{"tokens": np.ones((2000, 8))}] * 80 + [{name: value}]
        ),
        lambda: items.search(value, using=name),
        lambda: items.search(A[0], using="a", rerank=Using(name, value)),
    ):
        with pytest.raises(svgdb.InvalidArgumentError, match=re.escape(message)):
            call()
    assert items.get([0, 1]) == before


def test_float16_refuses_what_it_cannot_hold(client):
    items = client.create_collection("items", 2, "cosine", dtype="float16")
    items.upsert([1], [[65519, -0.1]])
    assert items.get([1])[0].vector.tolist() == [65504, float(np.float16(-0.1))]
    for vector, message in ([-65520, 1], "65504"), ([1e-9, 0], "all zeros"):
        with pytest.raises(svgdb.InvalidArgumentError, match=message):
            items.upsert([1, 2], [[1, 1], vector])
    assert ids(items.search([1e6, 0])) == [1]


def test_mistakes_in_declaring_and_naming_vectors_are_explained(client, items):
    def create(**settings):
        client.create_collection("other", **settings)

    for call, message in [
        (lambda: items.search(A[0]), '"a", "b", "splade" and "tokens"'),
        (lambda: items.upsert([1], A[:1]), "unnamed vector"),
        (lambda: items.search(Sparse([1], [1])), "using="),
        (lambda: items.count({"$has_vector": "c"}), '"c", which does not exist'),
        (lambda: items.get([1], with_vector=["c"]), '"c", which does not exist'),
        (lambda: items.configure(drop_vectors=["a", "c"]), 'no vector "c" to drop'),
        (lambda: items.configure(add_vectors={"a": VectorSpec(5)}), "other settings"),
        (lambda: items.configure(add_vectors=SPECS, drop_vectors=["a"]), "both name"),
        (lambda: create(vectors={"a b": SparseSpec()}), "ASCII letters"),
        (lambda: create(vectors={"": SparseSpec()}), "only a dense vector"),
        (lambda: create(vectors={"m": MultiVectorSpec(2, "l2")}), "dot or cosine"),
        (lambda: create(vectors={"h": VectorSpec(8, "hamming", dtype="float16")}), "bits"),
        (lambda: create(vectors=SPECS, metric="cosine"), "each VectorSpec"),
        (lambda: create(dimension=2, vectors={"": VectorSpec(2)}), "twice"),
        (
            lambda: client.create_collection("items", vectors={"c": SparseSpec()}, exist_ok=True),
            "exists",
        ),
    ]:
        with pytest.raises(svgdb.Error, match=re.escape(message)):
            call()
    assert list(items.configure(add_vectors=SPECS).vectors) == list(SPECS)
    assert client.create_collection("items", vectors=SPECS, exist_ok=True).count() == COUNT
