import json

import numpy as np
import pytest
import svgdb
from sample import fill, wait_until
from server_process import Server


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path, "--calibration-cpu", 100) as server:
        yield server


def window_of(collection, **options):
    return collection.search([1] * 20, explain=True, **options).explanation.window


def test_the_server_finds_the_window_for_each_target_and_reports_its_recall(server):
    docs = fill(svgdb.Client(server.address), "docs", 6000, 20, target_recall=0.9)
    queries, held_out = np.random.default_rng(2).standard_normal((2, 1024, 20))
    docs.search_batch(queries, with_payload=False)
    wait_until(lambda: (r := docs.describe().recall).from_queries and r.samples == 1024)

    info = json.loads(server.cli("info", "docs", "--json").stdout)
    assert info["target_recall"] == server.metric("svgdb_target_recall") == 0.9
    assert info["recall"]["window"] == server.metric("svgdb_recall_window") == window_of(docs)
    assert info["recall"]["measured"] == pytest.approx(0.91, abs=0.03)
    assert "on recent queries" in server.cli("info", "docs").stdout
    assert window_of(docs, target_recall=0.99, window=11) == 11

    truth = docs.search_batch(held_out, target_recall=1, with_payload=False, explain=True)
    assert truth[0].explanation.plan == "scan"
    for target in [None, 0.95, 0.99]:
        found = docs.search_batch(held_out, target_recall=target, with_payload=False)
        shared = [{h.id for h in a} & {h.id for h in b} for a, b in zip(found, truth, strict=True)]
        assert np.mean(list(map(len, shared))) / 10 == pytest.approx(target or 0.91, abs=0.02)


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
        assert window_of(docs) == 160
        assert "not measured yet" in server.cli("info", "docs").stdout
