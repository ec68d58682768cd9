import json

import numpy as np
import pytest
import svgdb
from sample import fill, wait_until
from server_process import Server

POINTS, DIMENSION = 6000, 32
KEYS = {"SVGDB_API_KEY": "writer", "SVGDB_READ_ONLY_API_KEY": "reader"}


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path / "data", "--calibration-cpu", 100) as server:
        yield server


def questions(count, seed):
    """They lie far from the points, all in one direction."""
    return np.random.default_rng(seed).standard_normal((count, DIMENSION)) + 2


def settle(server):
    waiting = "svgdb_learning_waiting_queries", "svgdb_relinking_waiting_steps"
    wait_until(lambda: not any(server.metric(name) for name in waiting))


def teach(server, docs, count=3000):
    """A window of its own makes a search useless for calibration, so none is kept back."""
    wait_until(lambda: server.metric("svgdb_relinked_nodes_total") >= POINTS)
    for batch in np.split(questions(count, 2), count // 250):
        docs.search_batch(batch, window=10, with_payload=False)
        settle(server)
    # The metrics take a step to show a kernel, and the pass that it starts.
    wait_until(lambda: server.metric("svgdb_relinked_nodes_total") >= 2 * POINTS)
    settle(server)


def recall(docs, queries, **options):
    found = docs.search_batch(queries, with_payload=False, **options)
    truth = docs.search_batch(queries, with_payload=False, exact=True)
    shared = [{h.id for h in a} & {h.id for h in b} for a, b in zip(found, truth, strict=True)]
    return sum(map(len, shared)) / sum(map(len, truth))


@pytest.mark.parametrize("on_disk", [False, True])
def test_what_a_graph_learned_survives_a_kill_and_a_snapshot(server, tmp_path, on_disk):
    client = svgdb.Client(server.address)
    docs = fill(client, "docs", POINTS, DIMENSION, vectors_on_disk=on_disk, learning=False)
    unseen = questions(300, 3)
    missed = 1 - recall(docs, unseen, window=12)
    docs.configure(learning=True)
    teach(server, docs)
    learned = docs.describe().graph.learned_edges
    assert learned == server.metric("svgdb_learned_edges") > 1000
    assert server.metric("svgdb_learned_kernel_axes") > 0
    assert server.metric("svgdb_learned_queries") == pytest.approx(3000 * 7 / 8, abs=100)

    docs.configure(learning=False)
    gained = recall(docs, unseen, window=12)
    assert 1 - gained < 0.6 * missed
    docs.snapshot(tmp_path / "snapshot")
    server.kill()
    server.start()
    for each in docs, client.restore("copy", tmp_path / "snapshot"):
        info = each.describe()
        assert (info.graph.learned_edges, info.learning) == (learned, False)
        assert recall(each, unseen, window=12) == pytest.approx(gained, abs=0.01)


def test_edges_are_saved_without_any_write_or_snapshot(server):
    docs = fill(svgdb.Client(server.address), "docs", POINTS, DIMENSION)
    teach(server, docs, 1000)
    learned = server.metric("svgdb_learned_queries")
    edges = docs.describe().graph.learned_edges

    # The count of queries comes early in the file, which is written after the edges.
    def is_saved():
        files = (server.data_dir / "calibration").glob("*[0-9]")
        return any(int(learned).to_bytes(8, "little") in file.read_bytes()[:64] for file in files)

    wait_until(is_saved)
    server.kill()
    server.start()
    assert server.metric("svgdb_learned_queries") == learned
    assert docs.describe().graph.learned_edges == pytest.approx(edges, rel=0.05)


def test_the_effort_falls_unasked_and_the_target_holds(server):
    docs = fill(svgdb.Client(server.address), "docs", POINTS, DIMENSION)
    wait_until(lambda: server.metric("svgdb_relinked_nodes_total") >= POINTS)
    settle(server)
    docs.search_batch(questions(1024, 4), with_payload=False)
    wait_until(lambda: (r := docs.describe().recall).from_queries and r.samples >= 1000)
    cost = server.metric("svgdb_search_cost_seconds")
    for batch in np.split(questions(6000, 5), 24):
        docs.search_batch(batch, with_payload=False)
        settle(server)
    wait_until(lambda: server.metric("svgdb_search_cost_seconds") < 0.9 * cost)
    assert recall(docs, questions(1000, 6)) >= 0.94


def test_a_read_only_client_is_calibrated_by_itself(tmp_path):
    with Server(tmp_path, "--calibration-cpu", 100, environment=KEYS) as server:
        docs = fill(svgdb.Client(server.address, api_key="writer"), "docs", POINTS, DIMENSION)
        theirs = svgdb.Client(server.address, api_key="reader").collection("docs")
        theirs.search_batch(questions(1024, 4), with_payload=False)
        (query,) = questions(1, 5)
        wait_until(lambda: theirs.search(query, explain=True).explanation.basis == "queries")
        assert docs.search(query, explain=True).explanation.basis != "queries"


def test_learning_is_on_by_default_and_can_be_turned_off(server):
    client = svgdb.Client(server.address)
    assert client.create_collection("usual", 2).describe().learning
    assert (
        server.cli("create", "docs", "--dimension", DIMENSION, "--learning", "off").returncode == 0
    )
    with pytest.raises(svgdb.AlreadyExistsError, match="learning"):
        client.create_collection("docs", DIMENSION, learning=True, exist_ok=True)
    docs = fill(client, "docs", POINTS, DIMENSION, exist_ok=True)
    docs.search_batch(questions(500, 2), window=10)
    wait_until(lambda: docs.describe().recall.samples == 1024)
    assert server.metric("svgdb_learning_waiting_queries") == 0
    assert server.metric("svgdb_relinking_waiting_steps") == 0
    assert server.metric("svgdb_relinked_nodes_total") == 0

    assert not docs.configure(target_recall=0.9).learning
    refusal = server.cli("configure", "docs", "--learning", "maybe")
    assert refusal.returncode != 0 and "must be on or off" in refusal.stderr
    assert server.cli("configure", "docs", "--learning", "on").returncode == 0
    info = json.loads(server.cli("info", "docs", "--json").stdout)
    assert (info["learning"], info["target_recall"]) == (True, 0.9)
    wait_until(lambda: server.metric("svgdb_relinked_nodes_total") == POINTS)
