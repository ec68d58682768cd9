"""replace, only_if, ordered scrolls, facets, expiry, $prefix and diversity, on one server."""

import io
import json
import time

import documents
import grpc
import numpy as np
import pytest
import svgdb
from documents import moment
from sample import contents, wait_until
from server_process import run

POINT = [[1, 2, 3]]


def ids(points):
    return [point.id for point in points]


def test_replace_deletes_the_matches_and_writes_the_points(either):
    docs = either.create_collection("docs", 1)
    docs.upsert(["a#0", "a#1", "b#0"], [[0], [1], [2]], [{"doc": "a"}, {"doc": "a"}, {"doc": "b"}])
    assert docs.replace({"doc": "a"}, ["a#1", "c#0"], [[5], [6]], [{"doc": "a"}, {}]) == 2
    assert [(p.id, p.vector[0]) for p in docs.scroll()] == [("a#1", 5), ("b#0", 2), ("c#0", 6)]
    assert docs.replace({"$id": {"$prefix": "b#"}}, [], []) == 0
    assert docs.facet("doc") == [("a", 1)]


def test_a_refused_replace_deletes_nothing(docs):
    docs.upsert([1], POINT, [{"doc": "a"}])
    for filter, vectors in [({}, POINT), (None, POINT), ({"doc": "a"}, [[1]])]:
        with pytest.raises(svgdb.InvalidArgumentError):
            docs.replace(filter, [2], vectors)
    assert ids(docs.scroll()) == [1]


def test_a_chunk_whose_vector_is_unchanged_keeps_its_node(own_server):
    with svgdb.Client(own_server.address) as client:
        docs = client.create_collection("docs", 8)
        vectors = np.random.default_rng(1).standard_normal((101, 8))
        docs.upsert(range(100), vectors[:100], [{"doc": "a"}] * 100)
        # Half of the chunks get new ids, as they would if the ids counted through the document.
        docs.replace({"doc": "a"}, [*range(50), *range(51, 102)], vectors, [{"doc": "a"}] * 101)
        graph = docs.describe().graph
        assert (graph.nodes, graph.deleted_nodes) == (101, 0)
        assert own_server.metric("svgdb_linked_nodes_total") == 101


def test_readers_see_one_whole_version_of_a_document(client):
    documents.check_readers_see_whole_versions([client.create_collection("docs", 2)])


def test_of_racing_writers_one_wins_each_turn(client):
    documents.check_racing_writers([client.create_collection("docs", 2)])


def test_only_if_skips_the_stored_points_that_fail_it(either):
    docs = either.create_collection("docs", 1)
    docs.upsert([1, 2, 3], [[0]] * 3, [{"v": 1}, {"v": 9}, {}])
    older = {"v": {"$lt": 5}}
    assert docs.update_vectors([1, 2, 7], {"": [[8]] * 3}, only_if=older) == 1
    assert docs.update_payload([1, 2, 7], set={"seen": True}, only_if=older) == 1
    assert [(p.vector[0], len(p.payload)) for p in docs.scroll()] == [(8, 2), (0, 1), (0, 0)]
    assert docs.replace({"v": {"$gt": 0}}, [5], [[0]], only_if=older) == 0
    assert docs.replace({"v": 1}, [2], [[0]], only_if=older) == 0
    assert docs.upsert([1, 2, 3, 4], [[0]] * 4, [{"v": 4}] * 4, only_if=older) == 2
    assert docs.delete(filter={"v": {"$exists": True}}, only_if=older) == 2
    assert ids(docs.scroll()) == [2, 3]


def test_a_conditional_write_whose_reply_is_lost_is_not_sent_again(docs, proxy):
    proxy.lose_reply("Upsert", 1)
    with svgdb.Client(proxy.address) as client, pytest.raises(svgdb.UnavailableError):
        client.collection("docs").upsert([1], POINT, [{"v": 5}], only_if={"v": {"$lt": 5}})
    assert proxy.calls.count("Upsert") == 1 and docs.count() == 1


def test_a_scroll_orders_numbers_then_times_then_strings_and_keeps_the_rest(either):
    values = [-1, 2.5, "2025-03-01T08:00:00+09:00", "2025-03-01T00:00:00Z", "Z", "a", None, True]
    docs = either.create_collection("docs", 1)
    docs.upsert(range(9), [[0]] * 9, [*({"x": {"y": value}} for value in values), {}])
    assert ids(docs.scroll(order_by="x.y")) == list(range(9))
    assert ids(docs.scroll(order_by="x.y", descending=True)) == [1, 0, 3, 2, 5, 4, 6, 7, 8]


def test_an_ordered_scroll_returns_each_lasting_point_once_whatever_is_written(client):
    documents.check_scroll_under_writes(client.create_collection("docs", 2))


def test_a_cursor_serves_only_the_order_that_made_it(docs):
    docs.upsert([1, 2], POINT * 2, [{"a": 1}, {"a": 2}])
    orders = [{}, {"order_by": "a"}, {"order_by": "b"}, {"order_by": "a", "descending": True}]
    for made in orders:
        cursor = docs.scroll_page(limit=1, **made).next_cursor
        for other in (order for order in orders if order != made):
            with pytest.raises(svgdb.InvalidArgumentError, match="cursor"):
                docs.scroll_page(cursor=cursor, **other)


def test_a_facet_counts_each_point_once_for_each_of_its_values(docs):
    long = "é" * 100
    tags = [["a", "a", "b"], "b", [1, 1.0, long], [1.0, None, True, {"x": 1}], long + "x", 2.5, []]
    docs.upsert(range(7), POINT * 7, [{"tags": each} for each in tags])
    assert docs.facet("tags", limit=6) == [
        (1, 2),
        ("b", 2),
        (None, 1),
        (True, 1),
        (2.5, 1),
        ("a", 1),
    ]
    assert sorted(docs.facet("tags", {"tags": {"$prefix": "é"}})[1:]) == [
        (long, 1),
        (long + "x", 1),
    ]
    assert docs.facet("absent") == []
    for arguments in [("",), ("tags", None, 0), (5,)]:
        with pytest.raises(svgdb.InvalidArgumentError):
            docs.facet(*arguments)


def test_a_prefix_is_of_bytes_and_of_strings_only(docs):
    stem = "s3://" + "x" * 80
    paths = ["a/b", "a/", "a", "A/b", ["z", "a/c"], 5, f"{stem}/1", f"{stem}-2", "é\U0010ffff"]
    docs.upsert(range(9), POINT * 9, [{"path": path} for path in paths])
    for prefix, expected in [("a/", [0, 1, 4]), (f"{stem}/", [6]), ("é", [8]), ("5", [])]:
        assert ids(docs.scroll({"path": {"$prefix": prefix}})) == expected
    assert ids(docs.scroll({"path": {"$not": {"$prefix": ""}}})) == [5]
    with pytest.raises(svgdb.InvalidArgumentError, match="prefix"):
        docs.count({"path": {"$prefix": 5}})


def test_an_expired_point_is_absent_for_every_call(client):
    documents.check_expired_points_are_absent([documents.create_expiring(client)])


def test_a_point_expires_at_its_time_and_is_deleted_even_after_a_restart(own_server):
    with svgdb.Client(own_server.address) as client:
        docs = client.create_collection("docs", 3, expiry_field="until")
        end = time.time() + 2
        times = [{"until": moment(end)}] * 5000 + [{"until": end}, {"until": "soon"}]
        docs.upsert(range(5002), np.random.default_rng(1).random((5002, 3)), times)
        own_server.kill()
        own_server.start()
        while time.time() < end + 0.1:
            before, count, after = time.time(), docs.count(), time.time()
            assert count == 5002 if after < end - 1e-6 else before <= end or count == 2
        wait_until(lambda: own_server.metric("svgdb_points") == 2)
        wait_until(lambda: docs.describe().graph.nodes == 2)


def test_turning_expiry_off_revives_nothing_and_a_snapshot_keeps_the_settings(client):
    docs = client.create_collection("docs", 3, shard_separator="#")
    docs.upsert([1, 2], POINT * 2, [{"until": "2001-01-01"}, {"until": "2999-01-01"}])
    assert docs.configure(expiry_field="until").points == 1
    snapshot = io.BytesIO()
    docs.snapshot(snapshot)
    copy = client.restore("copy", io.BytesIO(snapshot.getvalue()))
    assert (copy.describe().expiry_field, copy.describe().shard_separator) == ("until", "#")
    assert docs.configure(expiry_field="").expiry_field is None
    assert list(contents(docs)) == list(contents(copy)) == [2]


def plain_mmr(query, vectors, distance, diversity, k, depth):
    rest = sorted(range(len(vectors)), key=lambda i: distance(query, vectors[i]))[:depth]
    picks = [rest.pop(0)]

    def worth(i):
        novelty = min(distance(vectors[i], vectors[pick]) for pick in picks)
        return diversity * novelty - (1 - diversity) * distance(query, vectors[i])

    while len(picks) < k and rest:
        picks.append(max(rest, key=worth))
        rest.remove(picks[-1])
    return picks


DISTANCES = {
    "l2": lambda a, b: np.linalg.norm(a - b),
    "cosine": lambda a, b: 1 - a @ b / np.linalg.norm(a) / np.linalg.norm(b),
    "dot": lambda a, b: -a @ b,
    "l1": lambda a, b: np.abs(a - b).sum(),
}


@pytest.mark.parametrize("metric", DISTANCES)
def test_diversity_picks_what_a_loop_picks(client, metric):
    vectors, queries = np.split(np.random.default_rng(1).standard_normal((305, 9)), [300])
    docs = client.create_collection("docs", 9, metric)
    docs.upsert(range(300), vectors)
    for diversity, k, depth in [
        (0, 5, 50),
        (0.3, 8, None),
        (0.7, 20, 30),
        (1, 4, 300),
        (0.5, 9, 2),
    ]:
        found = docs.search_batch(
            queries, k, diversity=diversity, diversity_depth=depth, exact=True
        )
        for query, hits in zip(queries, found, strict=True):
            distance = DISTANCES[metric]
            assert ids(hits) == plain_mmr(
                query, vectors, distance, diversity, k, max(k, depth or 50)
            )
            assert all(hit.vector is None for hit in hits)
            assert hits[-1].distance == pytest.approx(distance(query, vectors[hits[-1].id]), 1e-4)


def test_diversity_passes_over_near_copies_in_keyword_and_hybrid_searches(client):
    docs = client.create_collection("docs", 2, "cosine", text_fields=["text"])
    texts = ["pump pump", "pump pump", "pump seal", "pump seal valve hose"]
    docs.upsert(range(4), [[1, 0], [1, 0.01], [1, 1], [1, 1.01]], [{"text": t} for t in texts])
    for query in svgdb.Text("pump"), svgdb.Hybrid([1, 0], svgdb.Text("pump")):
        assert ids(docs.search(query, 2)) == [0, 1]
        assert ids(docs.search(query, 2, diversity=0.7)) == [0, 2]
    for diversity in -0.1, 1.1, float("nan"):
        with pytest.raises(svgdb.InvalidArgumentError, match="diversity"):
            docs.search([1, 0], diversity=diversity)
    with pytest.raises(svgdb.InvalidArgumentError, match="diversity"):
        docs.search_groups([1, 0], group_by="text", diversity=0.5)


def test_the_cli_has_every_feature(client, tmp_path):
    def cli(*words):
        printed = run("svgdb", "--server", client.address, "--json", *words, check=True).stdout
        return [json.loads(line) for line in printed.splitlines()]

    def rows(version, *vectors):
        path = tmp_path / f"{version}.jsonl"
        points = [
            {"id": f"a#{i}", "vector": vector, "v": version, "n": i}
            for i, vector in enumerate(vectors)
        ]
        path.write_text("".join(json.dumps(point) + "\n" for point in points))
        return path

    (made,) = cli("create", "docs", "--dimension", 2, "--shard-separator", "#")
    assert made["shard_separator"] == "#"
    whole, older = ("--filter", '{"$id": {"$prefix": "a#"}}'), ("--only-if", '{"v": {"$lt": 2}}')
    cli("import", "docs", rows(1, [0, 0], [0, 0], [0, 0], [0, 0]))
    new = rows(2, [1, 0], [1.1, 0], [0, 2])
    assert cli("replace", "docs", new, *whole, *older) == [{"upserted": 3}]
    stale = rows(0, [9, 9])
    assert cli("replace", "docs", stale, *whole, *older) == [{"upserted": 0}]
    assert cli("upsert", "docs", "a#0", "--vector", "9,9", *older) == [{"upserted": 0}]
    assert cli("payload", "clear", "docs", "a#0", *older) == [{"updated": 0}]
    assert cli("delete", "docs", *whole, *older) == [{"deleted": 0}]
    cli("import", "docs", stale, *older)
    assert cli("facet", "docs", "v") == [{"value": 2, "count": 3}]
    listed = cli("scroll", "docs", "--order-by", "n", "--descending")
    assert [point["id"] for point in listed] == ["a#2", "a#1", "a#0"]
    (result,) = cli("search", "docs", "--vector", "0,0", "-k", 2, "--diversity", 0.6)
    assert [hit["id"] for hit in result["hits"]] == ["a#0", "a#2"]
    cli("payload", "set", "docs", "a#0", "--payload", '{"until": "2001-01-01"}')
    assert cli("configure", "docs", "--expiry-field", "until")[0]["points"] == 2


def test_a_server_that_would_ignore_an_option_is_not_sent_it(nodes):
    def refuse_prefix(context):
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, "filter.condition has no test")

    old = nodes[0]
    old.answer("Count", *[refuse_prefix] * 6)
    with svgdb.Client(old.address) as client:
        docs = client.collection("docs")
        for call in [
            lambda: docs.delete([1], only_if={"v": 1}),
            lambda: docs.scroll_page(order_by="v"),
            lambda: docs.search([1], diversity=0.5),
        ]:
            with pytest.raises(svgdb.UnimplementedError, match="too old"):
                call()
    for words in [
        ("delete", "docs", 1, "--only-if", '{"v": 1}'),
        ("scroll", "docs", "--order-by", "v"),
        ("search", "docs", "--vector", "1", "--diversity", 0.5),
    ]:
        assert "too old" in run("svgdb", "--server", old.address, *words).stderr
    assert old.requests["Delete"] == old.requests["Scroll"] == old.requests["Search"] == []
