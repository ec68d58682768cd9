"""What a cluster of every format left on its disks must work, whole, in every later version.

tests/data/cluster-N.tar.gz has a node's directory, which is behind its logs, and NATS' store. It
never changes. To add one:

    PYTHONPATH=harness:tests/python:tests/operations .venv/clients/bin/python \\
        tests/cluster/test_stored_formats.py N
"""

import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest
import raw
from loopback import Loopback
from sample import contents
from svgdb.v1 import service_pb2 as pb
from test_formats import DATA, points_of, write


def delete_once(client):
    """Returns the count."""
    request = pb.DeleteRequest(collection="alias", request_id="once")
    request.selector.ids.ids.add(number=1)
    with raw.channel_to(client) as channel:
        return pb.DeleteResponse.FromString(raw.call(channel, "Delete", request)[2][0]).deleted


def make_fixture(number):
    """Leaves a barrier, a write in parts and each kind of write in the logs."""
    points = points_of("dot")
    with tempfile.TemporaryDirectory() as scratch:
        directory, kept = Path(scratch), Path(scratch) / "kept"
        with Loopback(directory, 1, 1, max_payload=4096) as stack, stack.client() as client:
            collection = client.create_collection("points", 5, "dot", shards=2, target_recall=0.99)
            client.update_aliases({"alias": "points"})
            write(collection, {1: points[2], 2: points[3], "deleted": (points[3][0], {"gone": 1})})
            assert delete_once(client) == 1
            stack.stop("svgdb-1")
            shutil.copytree(directory / "svgdb-1", kept / "svgdb-1")
            stack.start("svgdb-1")
            stack.wait_until_ready()
            write(collection, points | {3: (points[3][0], points[3][1] | {"extra": 1})})
            collection.update_payload([3], remove=["extra"])
            collection.delete(filter={"gone": 1})
            assert contents(collection) == points
            stack.stop("svgdb-1")
            stack.stop("nats-1")
            shutil.copytree(directory / "nats-1/data", kept / "nats-data")
        shutil.make_archive(DATA / f"cluster-{number}", "gztar", kept, owner="root", group="root")


@pytest.mark.parametrize("fixture", sorted(DATA.glob("cluster-*")), ids=lambda path: path.name)
def test_a_node_and_its_logs_go_on_where_they_stopped(tmp_path, fixture):
    stack = Loopback(tmp_path, 1, 1)
    with tarfile.open(fixture) as archive:
        archive.extractall(tmp_path)
    (tmp_path / "nats-data").rename(tmp_path / "nats-1/data")
    with stack, stack.client() as client:
        assert delete_once(client) == 1
        collection = client.collection("alias")
        assert contents(collection) == points_of("dot")
        assert len(collection.get(list(points_of("dot")))) == 100
        info = collection.describe()
        assert (info.name, info.metric, info.shards, info.target_recall) == (
            "points",
            "dot",
            2,
            0.99,
        )


if __name__ == "__main__":
    make_fixture(sys.argv[1])
