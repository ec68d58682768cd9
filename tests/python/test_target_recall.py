import json

import numpy as np
import pytest
import svgdb
from sample import fill, wait_until
from server_process import Server

QUERIES, HELD_OUT = np.random.default_rng(2).standard_normal((2, 1024, 20))


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path, "--calibration-cpu", 100) as server:
        yield server


def explain(collection, **options):
    return collection.search(HELD_OUT[0], explain=True, **options).explanation


def true_recall(collection, queries, **options):
    found = collection.search_batch(queries, with_payload=False, **options)
    truth = collection.search_batch(queries, with_payload=False, **options | {"target_recall": 1})
    shared = [{h.id for h in a} & {h.id for h in b} for a, b in zip(found, truth, strict=True)]
    return sum(map(len, shared)) / sum(map(len, truth))


def train(collection, **options):
    collection.search_batch(QUERIES, with_payload=False, **options)
    wait_until(lambda: (r := collection.describe().recall).from_queries and r.samples >= 1000)


@pytest.mark.parametrize("on_disk", [False, True])
def test_the_server_meets_each_target_from_the_first_query(server, on_disk):
    client = svgdb.Client(server.address)
    docs = fill(client, "docs", 12_000, 20, target_recall=0.9, vectors_on_disk=on_disk)
    assert true_recall(docs, QUERIES[:100]) >= 0.89
    train(docs)
    assert explain(docs).basis == "queries"
    assert explain(docs, target_recall=0.99, window=11).window == 11
    assert explain(docs, target_recall=1).plan == "scan"
    for target in [None, 0.95, 0.99]:
        recall = true_recall(docs, HELD_OUT, target_recall=target)
        assert (target or 0.9) - 0.01 <= recall <= (target or 0.9) + 0.025


def test_the_report_is_of_the_searches_that_were_served(server):
    docs = fill(svgdb.Client(server.address), "docs", 12_000, 20, target_recall=0.9)
    wait_until(lambda: docs.describe().recall.samples == 1024)
    docs.search_batch(-QUERIES, window=10)  # The graph learns these, so they are not used again.
    assert docs.describe().recall.measured is None
    assert "not measured" in server.cli("info", "docs").stdout
    assert "svgdb_measured_recall{" not in server.metrics()
    assert explain(docs).basis == "stored_points"

    train(docs)
    recall = true_recall(docs, HELD_OUT, target_recall=0.8)
    wait_until(
        lambda: (r := docs.describe().recall).requested < 0.805 and r.measured_searches > 900
    )
    info = json.loads(server.cli("info", "docs", "--json").stdout)
    assert info["target_recall"] == server.metric("svgdb_target_recall") == 0.9
    assert info["recall"]["window"] == pytest.approx(server.metric("svgdb_recall_window"), abs=2)
    for measured in info["recall"]["measured"], server.metric("svgdb_measured_recall"):
        assert measured == pytest.approx(recall, abs=0.015)
    fifth = server.metric("svgdb_measured_recall_fifth_percentile")
    assert 0 < fifth < recall and 0 < info["recall"]["fifth_percentile"] < recall
    assert "on recent queries" in server.cli("info", "docs").stdout


def test_what_was_learned_survives_a_restart_and_is_never_needed(server):
    docs = fill(svgdb.Client(server.address), "docs", 12_000, 20, target_recall=0.9)
    most = {"n": {"$gte": 0}}
    assert explain(docs, filter=most).basis == "no_evidence"
    train(docs, filter=most)

    def restart(meanwhile=lambda: None):
        assert server.stop() == 0
        meanwhile()
        server.start()
        return svgdb.Client(server.address).collection("docs")

    docs = restart()
    assert docs.describe().recall.measured is None
    assert explain(docs, filter=most).basis == "queries"
    assert true_recall(docs, HELD_OUT, filter=most) >= 0.89

    (file,) = (server.data_dir / "calibration").iterdir()
    docs = restart(lambda: file.write_bytes(file.read_bytes()[:-1] + b"?"))
    assert (explain(docs, filter=most).basis, docs.count()) == ("no_evidence", 12_000)
    svgdb.Client(server.address).drop_collection("docs")
    wait_until(lambda: not file.exists())


def test_a_target_is_kept_through_a_change_a_crash_and_a_snapshot(server, tmp_path):
    client = svgdb.Client(server.address)
    docs = client.create_collection("docs", 2)
    assert (docs.describe().target_recall, docs.describe().recall.measured) == (0.95, 1)
    assert docs.configure(target_recall=0.8).target_recall == 0.8
    assert server.cli("configure", "docs", "--target-recall", 0.99).returncode == 0
    docs.snapshot(tmp_path / "snapshot")
    server.kill()
    server.start()
    client.restore("copy", tmp_path / "snapshot")
    assert [info.target_recall for info in client.list_collections()] == [0.99, 0.99]


@pytest.mark.parametrize("target", [0, -1, 95, float("nan")])
def test_a_bad_target_is_refused(docs, client, target):
    for call in [
        lambda: docs.search([1, 2, 3], target_recall=target),
        lambda: docs.configure(target_recall=target),
        lambda: client.create_collection("other", 3, target_recall=target),
    ]:
        with pytest.raises(svgdb.InvalidArgumentError, match=r"target_recall .* at most 1"):
            call()


def test_without_calibration_the_window_stays_wide(tmp_path):
    with Server(tmp_path, "--calibration-cpu", 0) as server:
        docs = fill(svgdb.Client(server.address), "docs", 3000, 20, target_recall=0.5)
        assert (explain(docs).window, explain(docs).basis) == (160, "default_window")
        assert "not measured yet" in server.cli("info", "docs").stdout
