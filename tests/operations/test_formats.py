"""Data and snapshots of every format must open, whole, in every later version.

tests/data/format-N holds what that format's own server wrote, and never changes. To add one:

    PYTHONPATH=harness:tests/python .venv/clients/bin/python tests/operations/test_formats.py
"""

import shutil
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
import svgdb
from sample import contents, everything
from server_process import ROOT, Server, run

DATA = ROOT / "tests/data"
SETTINGS = {
    "l2": {},
    "cosine": {"vectors_on_disk": True},
    "dot": {"target_recall": 0.99},
    "l1": {},
    "hamming": {},
}
PAYLOAD = {"null": None, "yes": True, "big": 2**53 + 1, "real": 0.1, "list": ["é", {"half": 0.5}]}


def points_of(metric):
    """Makes points by plain arithmetic, which no change to a library's generator can alter."""
    points = {}
    for n in range(100):
        values = [(n * 37 + i * i * 11) % 101 - 49.5 for i in range(5)]
        vector = np.float32([v > 0 for v in values] if metric == "hamming" else values)
        points[n if n % 4 else f"é-{n}"] = (vector.tobytes(), PAYLOAD | {"n": n} if n % 9 else {})
    return points


def write(collection, points):
    vectors = [np.frombuffer(vector, np.float32) for vector, _ in points.values()]
    collection.upsert(list(points), np.array(vectors), [payload for _, payload in points.values()])


def make_fixture():
    """Leaves tables, a log that a kill cut off, deletes, a dropped collection and an alias."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(Path(scratch) / "data") as server,
        svgdb.Client(server.address) as client,
    ):
        out = DATA / f"format-{client.describe_server().format_version}"
        out.mkdir()
        for metric, settings in SETTINGS.items():
            points = points_of(metric)
            collection = client.create_collection(metric, 5, metric, **settings)
            write(collection, points | {1: points[2], "deleted": points[3]})
        write(client.create_collection("dropped", 5), points)
        server.stop()
        server.start()
        client.update_aliases({"alias": "l2"})
        for metric in SETTINGS:
            write(client.collection(metric), {1: points_of(metric)[1]})
            client.collection(metric).delete(["deleted"])
            client.collection(metric).snapshot(out / f"{metric}.snapshot.gz")
        client.drop_collection("dropped")
        server.kill()
        shutil.make_archive(out / "data", "gztar", server.data_dir, owner="root", group="root")


def assert_whole(client, metric):
    collection = client.collection(metric)
    assert contents(collection) == points_of(metric)
    info = collection.describe()
    wanted = {"metric": metric, "vectors_on_disk": False, "target_recall": 0.95} | SETTINGS[metric]
    assert {name: getattr(info, name) for name in wanted} == wanted
    assert collection.count({"big": 2**53 + 1, "n": {"$lt": 10}}) == 8


each_format = pytest.mark.parametrize(
    "fixture", sorted(DATA.glob("format-*")), ids=lambda path: path.name
)


def test_this_format_has_a_fixture(client):
    assert (DATA / f"format-{client.describe_server().format_version}").is_dir()


@each_format
def test_a_data_directory_opens_whole_with_its_graphs(tmp_path, fixture):
    with tarfile.open(fixture / "data.tar.gz") as archive:
        archive.extractall(tmp_path)
    assert run("svgdb-server", "--data-dir", tmp_path, "--check").returncode == 0
    with Server(tmp_path) as server, svgdb.Client(server.address) as client:
        assert everything(server).keys() == {*SETTINGS, "alias"}
        assert server.metric("svgdb_linked_nodes_total") == 0
        for metric in SETTINGS:
            assert_whole(client, metric)


@each_format
def test_old_data_outlives_kills_in_its_first_start_and_then_changes_its_model(tmp_path, fixture):
    with tarfile.open(fixture / "data.tar.gz") as archive:
        archive.extractall(tmp_path)
    with Server(tmp_path, start=False) as server:
        for milliseconds in range(0, 150, 6):
            server.launch()
            time.sleep(milliseconds / 1000)
            server.kill()
        server.start()
        with svgdb.Client(server.address) as client:
            for metric in SETTINGS:
                assert_whole(client, metric)
            old, points = client.collection("cosine"), points_of("cosine")
            assert list(old.describe().vectors) == [""]
            old.configure(add_vectors={"new": svgdb.VectorSpec(1)})
            old.update_vectors(list(points), {"new": [[n] for n in range(len(points))]})
            old.configure(drop_vectors=[""])
            server.kill()
            server.start()
            found = {p.id: (p.vectors["new"][0], p.payload) for p in old.scroll()}
            assert found == {id: (n, points[id][1]) for n, id in enumerate(points)}


@each_format
@pytest.mark.parametrize("metric", SETTINGS)
def test_a_snapshot_restores_whole(client, fixture, metric):
    client.restore(metric, fixture / f"{metric}.snapshot.gz")
    assert_whole(client, metric)


if __name__ == "__main__":
    make_fixture()
