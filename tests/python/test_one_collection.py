"""An operation of several requests stays on one collection, or fails and says why."""

import json

import numpy as np
import pytest
import svgdb
from server_process import run

POINTS = 2500  # More than one request of a scroll, an export or a get.


def make(client, name, tag, dimension=2, points=POINTS):
    client.drop_collection(name, missing_ok=True)
    collection = client.create_collection(name, dimension)
    collection.upsert(range(points), np.ones((points, dimension)), [{"from": tag}] * points)
    return collection


@pytest.fixture
def move_alias(client):
    """Points "live" at the collection "old". Returns a function that moves it to "new"."""
    make(client, "old", "old")
    make(client, "new", "new")
    client.update_aliases({"live": "old"})
    return lambda *_: client.update_aliases({"live": "new"})


# Each entry has the RPC that a read repeats, and a function that returns the payloads it read.
READS = {
    "scroll": ("Scroll", lambda docs: [point.payload for point in docs.scroll()]),
    "get": ("Get", lambda docs: [point.payload for point in docs.get(range(POINTS))]),
    "search_batch": (
        "Search",
        lambda docs: [
            hit.payload for hits in docs.search_batch([[1, 1]] * 2, 16_384) for hit in hits
        ][-POINTS:],
    ),
}


@pytest.mark.parametrize("name", READS)
def test_a_read_does_not_follow_an_alias_that_moves(connect, proxy, move_alias, name):
    method, read = READS[name]
    proxy.after(method, 1, move_alias)
    live = connect(proxy.address).collection("live")

    assert read(live) == [{"from": "old"}] * POINTS
    assert proxy.calls.count(method) > 1
    assert read(live) == [{"from": "new"}] * POINTS


@pytest.mark.parametrize("name", READS)
def test_a_read_fails_if_its_collection_is_made_again(connect, client, proxy, name):
    method, read = READS[name]
    make(client, "docs", "old")
    proxy.after(method, 1, lambda _: make(client, "docs", "new"))
    with pytest.raises(svgdb.NotFoundError, match="dropped"):
        read(connect(proxy.address).collection("docs"))


@pytest.mark.parametrize("name", ["get", "search_batch"])
@pytest.mark.parametrize("points", [0, 1])
def test_a_read_notices_that_for_a_tiny_collection_too(connect, client, proxy, name, points):
    method, read = READS[name]
    make(client, "docs", "old", points=points)
    proxy.after(method, 1, lambda _: make(client, "docs", "new"))
    with pytest.raises(svgdb.NotFoundError, match="dropped"):
        read(connect(proxy.address).collection("docs"))


def test_a_stale_read_does_not_need_the_catalog(connect, client, proxy):
    make(client, "docs", "old")
    docs = connect(proxy.address, retry_seconds=0).collection("docs")
    proxy.lose_reply("DescribeCollection", 2)
    assert len(docs.get(range(POINTS), allow_stale=True)) == POINTS


def test_a_cursor_keeps_its_collection_through_a_restart(own_server):
    with svgdb.Client(own_server.address, retry_seconds=120) as client:
        docs = make(client, "docs", "old", points=3)
        cursor = docs.scroll_page(limit=1).next_cursor
        own_server.stop()
        own_server.start()
        assert [point.id for point in docs.scroll_page(cursor=cursor).points] == [1, 2]

        client.drop_collection("docs")
        own_server.stop()
        own_server.start()
        with pytest.raises(svgdb.NotFoundError, match="dropped"):
            make(client, "docs", "new", points=3).scroll_page(cursor=cursor)


@pytest.mark.parametrize(("points", "batch"), [(0, 1), (0, 2), (0, 3), (5, 1)])
def test_an_upload_fails_if_its_collection_is_made_again(client, proxy, points, batch):
    make(client, "wide", "old", 16_384, points)
    proxy.after("Upsert", batch, lambda _: make(client, "wide", "new", 16_384, points))
    with (
        svgdb.Client(proxy.address) as proxied,
        pytest.raises(svgdb.NotFoundError, match="dropped") as caught,
    ):
        proxied.collection("wide").upsert(range(160), np.ones((160, 16_384)))

    assert caught.value.stored == 0
    assert client.collection("wide").count() == points


@pytest.mark.parametrize("sender", ["upsert", "import"])
def test_an_upload_goes_on_if_another_client_deletes_its_first_rows(
    connect, client, proxy, tmp_path, sender
):
    wide, vectors = make(client, "wide", "old", 16_384, 0), np.ones((160, 16_384), np.float32)
    deleted = []
    proxy.after("Upsert", 1, lambda _: deleted.append(wide.delete(range(160))))
    if sender == "upsert":
        connect(proxy.address).collection("wide").upsert(range(160), vectors)
    else:
        np.save(tmp_path / "a.npy", vectors)
        run("svgdb", "--server", proxy.address, "import", "wide", tmp_path / "a.npy", check=True)

    assert deleted[0] > 0 and wide.count() == 160 - deleted[0]


@pytest.mark.parametrize("method", ["DescribeCollection", "Count", "Scroll"])
def test_an_export_does_not_follow_an_alias_that_moves(proxy, move_alias, tmp_path, method):
    proxy.after(method, 1, move_alias)
    run("svgdb", "--server", proxy.address, "export", "live", tmp_path / "a.jsonl", check=True)

    rows = map(json.loads, (tmp_path / "a.jsonl").read_text().splitlines())
    assert [row["from"] for row in rows] == ["old"] * POINTS


@pytest.mark.parametrize(
    ("method", "dimension"), [("DescribeCollection", 3), ("Count", 2), ("Scroll", 2)]
)
def test_an_export_of_a_collection_that_is_made_again_leaves_no_file(
    client, proxy, tmp_path, method, dimension
):
    make(client, "docs", "old")
    proxy.after(method, 1, lambda _: make(client, "docs", "new", dimension))
    result = run("svgdb", "--server", proxy.address, "export", "docs", tmp_path / "a.jsonl")

    assert result.returncode == 1 and "dropped" in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_an_import_does_not_follow_an_alias_that_moves(client, proxy, move_alias, tmp_path):
    np.save(tmp_path / "a.npy", np.ones((POINTS, 2), np.float32))
    proxy.after("Upsert", 1, move_alias)
    files = [tmp_path / "a.npy"] * 2
    run("svgdb", "--server", proxy.address, "import", "live", *files, "--append", check=True)

    assert [client.collection(name).count() for name in ["old", "new"]] == [3 * POINTS, POINTS]


@pytest.mark.parametrize(("points", "batch"), [(0, 1), (0, 2), (5, 1)])
def test_an_import_fails_if_its_collection_is_made_again(client, proxy, tmp_path, points, batch):
    make(client, "wide", "old", 16_384, points)
    np.save(tmp_path / "a.npy", np.ones((160, 16_384), np.float32))
    proxy.after("Upsert", batch, lambda _: make(client, "wide", "new", 16_384, points))
    result = run("svgdb", "--server", proxy.address, "import", "wide", tmp_path / "a.npy")

    assert result.returncode == 1 and "dropped during the import" in result.stderr


def test_a_search_of_a_file_stays_on_its_collection_or_fails(client, proxy, move_alias, tmp_path):
    np.save(tmp_path / "queries.npy", np.ones((2, 2), np.float32))
    words = "--server", proxy.address, "--json", "search", "live", tmp_path / "queries.npy"
    words += "-k", 16_384, "--with-payload"
    proxy.after("Search", 1, move_alias)
    lines = run("svgdb", *words, check=True).stdout.splitlines()
    assert [json.loads(line)["hits"][0]["payload"] for line in lines] == [{"from": "old"}] * 2

    def make_again(_):
        make(client, "new", "newer")

    proxy.after("Search", 3, make_again)
    result = run("svgdb", *words)
    assert result.returncode == 1 and "dropped" in result.stderr and "newer" not in result.stdout
