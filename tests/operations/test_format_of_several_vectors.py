"""A stored collection with a vector of each kind must open, whole, in every later version.

The sample in tests/data/several-vectors never changes. Running this file wrote it.
"""

import tarfile
import tempfile

import svgdb
import vector_model as model
from server_process import ROOT, Server, run

SAMPLE = ROOT / "tests/data/several-vectors"
SPECS = {
    "half": svgdb.VectorSpec(2, "cosine", dtype="float16", vectors_on_disk=True),
    "bits": svgdb.VectorSpec(3, "hamming"),
    "sparse": svgdb.SparseSpec(),
    "tokens": svgdb.MultiVectorSpec(2),
}


def vectors_of(n):
    """Point n has the vectors whose places are the bits of n."""
    every = [[n, 0.5], [1, 0, n % 2], {n: 0.25, 2**32 - 1: -n}, [[n, 1], [2, -3]]]
    return {name: every[i] for i, name in enumerate(SPECS) if n >> i & 1}


def make_sample():
    """The unnamed vector has been dropped, so the points' own keys may still hold its values."""
    SAMPLE.mkdir()
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server:
        with svgdb.Client(server.address) as client:
            items = client.create_collection("items", 1)
            items.upsert(range(16), [[n] for n in range(16)], [{"n": n} for n in range(16)])
            items.configure(add_vectors=SPECS)
            items.update_vectors(range(16), [vectors_of(n) for n in range(16)])
            items.configure(drop_vectors=[""])
            items.snapshot(SAMPLE / "items.snapshot.gz")
        server.stop()
        with tarfile.open(SAMPLE / "data.tar.gz", "w:gz") as archive:
            archive.add(directory, ".")


def test_the_directory_and_the_snapshot_hold_every_vector(tmp_path):
    expected = {("vector", name): spec for name, spec in SPECS.items()}
    expected |= {n: (vectors_of(n), {"n": n}) for n in range(16)}
    with tarfile.open(SAMPLE / "data.tar.gz") as archive:
        archive.extractall(tmp_path)
    assert run("svgdb-server", "--data-dir", tmp_path, "--check").returncode == 0
    with Server(tmp_path) as server, svgdb.Client(server.address) as client:
        assert model.read(client.collection("items")) == expected
        assert model.read(client.restore("copy", SAMPLE / "items.snapshot.gz")) == expected
        assert server.metric("svgdb_linked_nodes_total") == 0


if __name__ == "__main__":
    make_sample()
