import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import raw
import svgdb
from sample import contents, everything, fill, wait_until
from server_process import Server
from svgdb.v1 import service_pb2 as pb


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path / "data") as server:
        yield server


@pytest.fixture
def client(server):
    with svgdb.Client(server.address) as client:
        yield client


def snapshot_of(server, name):
    result = server.cli("snapshot", name, "-", text=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def restore(server, name, data):
    return server.cli("restore", name, "-", input=data, text=False)


def disk_bytes(server):
    with contextlib.suppress(FileNotFoundError):
        return sum(path.stat().st_size for path in server.data_dir.rglob("*"))
    return disk_bytes(server)


@pytest.mark.parametrize(
    ("count", "settings", "file"),
    [
        (6000, {"metric": "dot", "learning": False}, "docs.snapshot"),
        (3000, {"metric": "cosine", "vectors_on_disk": True}, "docs.gz"),
        (0, {}, "empty"),
    ],
)
def test_a_snapshot_moves_to_another_server_and_name_with_its_graph(
    tmp_path, server, client, count, settings, file
):
    docs = fill(client, "docs", count, 128, **settings)
    assert server.cli("snapshot", "docs", tmp_path / file).returncode == 0
    with Server(tmp_path / "other") as other, svgdb.Client(other.address) as second:
        assert f"Restored {count} points" in other.cli("restore", "copy", tmp_path / file).stdout
        assert other.metric("svgdb_linked_nodes_total") == 0
        other.kill()
        other.start()
        copy = second.collection("copy")
        assert contents(copy) == contents(docs)
        for setting in ["dimension", "metric", "vectors_on_disk", "learning", "graph"]:
            assert getattr(copy.describe(), setting) == getattr(docs.describe(), setting)
        queries = np.random.default_rng(2).standard_normal((20, 128))
        assert copy.search_batch(queries, window=30) == docs.search_batch(queries, window=30)
        copy.upsert([1], queries[:1])
        assert copy.get([1])[0].payload == {}


def test_what_a_mass_delete_left_is_restored(server, client):
    docs = fill(client, "docs", 5000)
    docs.delete(filter={"$not": {"n": {"$gte": 4900}}})
    assert restore(server, "copy", snapshot_of(server, "docs")).returncode == 0
    assert contents(client.collection("copy")) == contents(docs) != {}


def test_a_snapshot_is_of_one_moment_and_does_not_hold_writes_up(server, client):
    """Each batch rewrites the first and the last point, which are far apart in the stream."""
    docs = client.create_collection("docs", 2)
    docs.upsert(range(60), np.ones((60, 2)), [{"text": "x" * 500_000}] * 60)
    stop = threading.Event()

    def write(version):
        docs.upsert([0, 99], [[version, 0], [version, 1]], [{"version": version}] * 2)

    def keep_writing():
        for version in range(1, 10**6):
            write(version)
            if stop.is_set():
                return

    write(0)
    with raw.channel_to(server) as channel, ThreadPoolExecutor(1) as pool:
        writer = pool.submit(keep_writing)
        call = raw.start(channel, "Snapshot", [raw.field(1, b"docs")])
        pieces = [next(call)]
        seen = docs.get([0])[0].payload["version"]
        wait_until(lambda: docs.get([0])[0].payload["version"] > seen + 20)
        stop.set()
        writer.result()
        client.drop_collection("docs")
        pieces += list(call)
    data = b"".join(pb.SnapshotResponse.FromString(piece).data for piece in pieces)
    assert restore(server, "copy", data).returncode == 0
    first, last = client.collection("copy").get([0, 99])
    assert first.payload == last.payload and first.payload["version"] <= seen
    assert client.collection("copy").count() == 61


def test_a_damaged_snapshot_or_a_taken_name_changes_nothing(server, client):
    fill(client, "docs", 5000, 128)
    client.update_aliases({"live": "docs"})
    before, data = everything(server), snapshot_of(server, "docs")
    middle = len(data) // 2
    for name, given, problem in [
        ("new", b"", "not a snapshot"),
        ("new", b"id,vector\n" * 100, "not a snapshot"),
        ("new", data[:middle], "cut short"),
        ("new", data[:-1], "cut short"),
        ("new", data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :], "checksum"),
        ("new", data + b"\0", "after its end"),
        ("new", data[:15] + b"\x7f" + data[16:], "newer"),
        ("docs", data, "already exists"),
        ("live", data, "already exists"),
        ("../new", data, "must be"),
    ]:
        result = restore(server, name, given)
        assert result.returncode == 1 and problem in result.stderr.decode(), problem
    server.kill()
    server.start()
    assert everything(server) == before


@pytest.mark.parametrize("ending", ["cancel", "crash"])
def test_a_half_sent_snapshot_leaves_no_collection_and_no_data(server, client, ending):
    docs = client.create_collection("docs", 2)
    docs.upsert(range(40), np.ones((40, 2)), [{"text": "x" * 500_000}] * 40)
    data = snapshot_of(server, "docs")
    client.drop_collection("docs")
    wait_until(lambda: disk_bytes(server) < 1 << 20)
    release = threading.Event()

    def pieces():
        yield pb.RestoreRequest(name="copy", data=data[:-100]).SerializeToString()
        release.wait()

    with raw.channel_to(server) as channel:
        call = raw.start(channel, "Restore", pieces())
        wait_until(lambda: disk_bytes(server) > 15 << 20)
        assert client.list_collections() == []
        if ending == "crash":
            server.kill()
            server.start()
        call.cancel()
        release.set()
    wait_until(lambda: disk_bytes(server) < 1 << 20)
    assert client.list_collections() == []
    assert restore(server, "copy", data).returncode == 0


def test_a_failed_snapshot_leaves_the_older_file(tmp_path, server):
    (tmp_path / "backup").write_text("older")
    assert "does not exist" in server.cli("snapshot", "absent", tmp_path / "backup").stderr
    assert (tmp_path / "backup").read_text() == "older"


@pytest.mark.parametrize("bulk", ["vectors", "payload indexes"])
def test_a_restore_that_would_not_fit_in_memory_is_refused(tmp_path, server, client, bulk):
    count, dimension, values = (400, 32768, 0) if bulk == "vectors" else (100, 1, 10_000)
    payloads = [{"list": list(range(n * values, (n + 1) * values))} for n in range(count)]
    docs = client.create_collection("docs", dimension)
    docs.upsert(range(count), np.ones((count, dimension), np.float32), payloads)
    data = snapshot_of(server, "docs")
    with Server(tmp_path / "small", "--memory-limit", "80MiB") as small:
        assert b"memory limit" in restore(small, "copy", data).stderr
        assert everything(small) == {}
