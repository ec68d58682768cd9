import numpy as np
import pytest
import svgdb
from server_process import Server, run


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("metric", ["l1", "hamming"])
def test_distances_are_exact_and_vectors_come_back_from_every_copy(tmp_path, metric, on_disk):
    rng = np.random.default_rng(1)
    rows = (rng.standard_normal((3050, 12)) @ rng.standard_normal((12, 77))).astype(np.float32)
    vectors, queries = np.split(rows if metric == "l1" else np.float32(rows > 0), [3000])
    distances = np.abs(queries[:, None] - vectors).sum(axis=2)
    with Server(tmp_path / "data") as server, svgdb.Client(server.address) as client:
        docs = client.create_collection("docs", 77, metric, vectors_on_disk=on_disk)
        docs.upsert(range(3000), vectors)
        docs.snapshot(tmp_path / "snapshot")
        client.restore("copy", tmp_path / "snapshot")
        server.kill()
        (tmp_path / "data/rocksdb/CURRENT").unlink()
        assert run("svgdb-server", "--data-dir", tmp_path / "data", "--repair").returncode == 0
        server.start()
        for collection in [docs, client.collection("copy")]:
            assert collection.describe().metric == metric
            assert np.array_equal([point.vector for point in collection.scroll()], vectors)
            good = 0
            for row, hits in zip(distances, collection.search_batch(queries), strict=True):
                assert [h.distance for h in hits] == pytest.approx([row[h.id] for h in hits], 1e-5)
                good += sum(row[h.id] <= np.sort(row)[9] for h in hits)
            assert good >= 0.97 * 500


def test_hamming_takes_only_bits_and_stores_them_packed(own_server):
    with svgdb.Client(own_server.address) as client:
        docs = client.create_collection("docs", 4096, "hamming")
        vectors = np.random.default_rng(1).random((1000, 4096)) < 0.5
        for bad in [0.5, 2, -1, -0.0]:
            spoilt = np.float32(vectors)
            spoilt[-1, 7] = bad
            for call in [docs.search_batch, lambda rows: docs.upsert(range(len(rows)), rows)]:
                with pytest.raises(svgdb.InvalidArgumentError, match=r"\[7\] .* must be 0 or 1"):
                    call(spoilt[-300:])
        assert docs.count() == 0
        docs.upsert(range(1000), vectors)
        assert docs.describe().memory_bytes < 1000 * 1000
    assert sum(path.stat().st_size for path in own_server.data_dir.rglob("*")) < 1000 * 1000
