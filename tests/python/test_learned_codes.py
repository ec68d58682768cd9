import numpy as np
import pytest
import svgdb
from sample import wait_until
from server_process import Server

POINTS, DIMENSION = 9000, 200
RANDOM = np.random.default_rng(1)
AXES = RANDOM.standard_normal((20, DIMENSION)) / np.arange(3, 23)[:, None]
BASE = RANDOM.standard_normal((POINTS, 20)) @ AXES + RANDOM.normal(0.5, 0.02, (POINTS, DIMENSION))
QUESTIONS = RANDOM.standard_normal((200, 20)) @ AXES + RANDOM.normal(0, 0.3, (200, DIMENSION))


def filled(server):
    docs = svgdb.Client(server.address).create_collection("docs", DIMENSION, "cosine")
    docs.upsert(range(POINTS), BASE, [{"lot": i % 10} for i in range(POINTS)])
    wait_until(lambda: server.metric("svgdb_code_row_bytes") > 0)
    return docs


def recall(results, among):
    unit = BASE[among] / np.linalg.norm(BASE[among], axis=1, keepdims=True)
    truth = among[np.argsort(-QUESTIONS @ unit.T)[:, :10]]
    pairs = zip(results, truth, strict=True)
    return np.mean([len({hit.id for hit in hits} & set(ids)) for hits, ids in pairs]) / 10


@pytest.mark.parametrize("kernel", ["", "portable"])
def test_first_filtered_searches_are_approximate_scans_at_the_target(tmp_path, kernel):
    with Server(tmp_path, environment={"SVGDB_KERNEL": kernel}) as server:
        docs = filled(server)
        assert ('kernel="portable"' in server.metrics()) == (kernel == "portable")
        options = {"filter": {"lot": {"$lt": 4}}, "target_recall": 0.99, "explain": True}
        results = docs.search_batch(QUESTIONS, **options)
        assert results[0].explanation.plan == "approximate_scan"
        assert recall(results, np.flatnonzero(np.arange(POINTS) % 10 < 4)) >= 0.99
        assert server.metric("svgdb_queries_total", plan="approximate_scan") > 0

        # The matches of a filter are remembered only until the next write.
        best = results[0][0].id
        docs.delete([best])
        docs.upsert(["new"], QUESTIONS[:1], [{"lot": 0}])
        ids = [hit.id for hit in docs.search(QUESTIONS[0], **options)]
        assert ids[0] == "new" and best not in ids


def test_a_code_survives_a_crash_and_is_never_needed(tmp_path):
    with Server(tmp_path, "--calibration-cpu", 0) as server:
        filled(server)
        (file,) = (server.data_dir / "codes").iterdir()
        saved = file.stat().st_mtime_ns, file.read_bytes()

        def restart():
            server.kill()
            server.start()
            docs = svgdb.Client(server.address).collection("docs")
            assert recall(docs.search_batch(QUESTIONS), np.arange(POINTS)) >= 0.95

        restart()
        assert server.metric("svgdb_code_row_bytes") > 0
        assert (file.stat().st_mtime_ns, file.read_bytes()) == saved

        file.write_bytes(damaged := saved[1][:-1] + b"\x7f")
        restart()
        wait_until(lambda: server.metric("svgdb_code_row_bytes") > 0)
        assert file.read_bytes() != damaged
        svgdb.Client(server.address).drop_collection("docs")
        wait_until(lambda: not file.exists())
