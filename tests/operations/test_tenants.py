"""More collections than the server keeps in memory."""

import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import svgdb
from sample import contents, wait_until
from server_process import Server, run

TENANTS = 300
NAMES = [f"t-{i:03}" for i in range(TENANTS)]
LIMIT = 160 << 20


def vectors_of(name, count=100, dimension=64):
    return np.random.default_rng(int(name[2:])).random((count, dimension), np.float32)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as server, svgdb.Client(server.address) as client:
        for name in NAMES:
            docs = client.create_collection(name, 64, text_fields=["text"])
            docs.upsert(range(100), vectors_of(name), [{"text": f"w{i}"} for i in range(100)])
        server.stop()
        return server.data_dir


@pytest.fixture
def data(original, tmp_path):
    return shutil.copytree(original, tmp_path / "data")


def test_a_start_and_a_listing_load_nothing_and_any_call_loads_its_collection(data):
    with Server(data) as server, svgdb.Client(server.address) as client:
        listed = client.list_collections()
        assert [(i.name, i.points, i.unloaded) for i in listed] == [(n, 100, True) for n in NAMES]
        assert server.metric("svgdb_points") == 100 * TENANTS
        assert server.metric("svgdb_loaded_collections") == 0
        calls = [
            lambda docs: docs.search(vectors_of(docs.name)[7])[0].id == 7,
            lambda docs: docs.search(svgdb.Text("w7"))[0].id == 7,
            lambda docs: docs.facet("text", limit=1) == [("w0", 1)],
            lambda docs: docs.delete(filter={"text": "w7"}) == 1,
            lambda docs: docs.configure(target_recall=0.9).points == 100,
            lambda docs: docs.describe().graph.nodes == 100,
        ]
        for name, call in zip(NAMES, calls, strict=False):
            assert call(svgdb.Collection(client, name))
        client.drop_collection(NAMES[-1])
        assert server.metric("svgdb_collection_loads_total") == len(calls)


def test_idle_collections_give_back_their_memory_and_hold_no_thread_or_file(data):
    def held(server):
        return [len(list(Path(f"/proc/{server.pid}/{kind}").iterdir())) for kind in ("task", "fd")]

    with Server(data) as server, svgdb.Client(server.address) as client:
        client.collection(NAMES[0])
        before = held(server)
        for name in NAMES:
            client.collection(name).upsert([100], [[0] * 64])
        wait_until(lambda: server.metric("svgdb_loaded_collections") == 100)
        assert [info.unloaded for info in client.list_collections()] == [True] * 200 + [False] * 100
        assert all(now < then + 20 for now, then in zip(held(server), before, strict=True))
        assert client.collection(NAMES[0]).search([0] * 64)[0].id == 100


def test_the_listing_has_pages(data):
    with Server(data) as server, svgdb.Client(server.address) as client:
        for after, limit in [("", 1), ("t-1", 120), ("t-298", 5), ("u", None), ("t-149", None)]:
            expected = [name for name in NAMES if name > after][:limit]
            assert [i.name for i in client.list_collections(after=after, limit=limit)] == expected
        shown = server.cli("--json", "collections", "--after", "t-009", "--limit", 2).stdout
        assert [json.loads(line)["name"] for line in shown.splitlines()] == ["t-010", "t-011"]


def test_metrics_name_the_busiest_collections_and_sum_the_rest(data):
    with Server(data) as server, svgdb.Client(server.address) as client:
        searches = 0
        for _ in range(3):
            for name in [*NAMES, *[NAMES[42]] * 20]:
                searches += len([svgdb.Collection(client, name).search([0] * 64)])
            text = server.metrics()
        named = set(re.findall(r'collection="([^"]*)"', text))
        assert {NAMES[42], "(other)"} <= named and len(named) <= 101 and len(text) < 1_000_000
        assert server.metric("svgdb_points") == 100 * TENANTS
        assert server.metric("svgdb_points", collection=NAMES[42]) == 100
        assert server.metric("svgdb_queries_total") == searches


@pytest.mark.parametrize("tenants", [40, 130])
def test_tenants_whose_data_is_twice_the_memory_limit_are_never_refused(tmp_path, tenants):
    count = 2 * LIMIT // tenants // 4096

    def fill_and_check(name):
        vectors = vectors_of(name, count, 1024)
        docs = client.create_collection(name, 1024, exist_ok=True)
        for first in range(docs.count(), count, 200):
            docs.upsert(range(first, min(first + 200, count)), vectors[first : first + 200])
        assert docs.search(vectors[7], 1, exact=True)[0].id == 7

    with (
        Server(tmp_path, "--memory-limit", LIMIT) as server,
        svgdb.Client(server.address, retry_seconds=0) as client,
        ThreadPoolExecutor(2) as pool,
    ):
        list(pool.map(fill_and_check, NAMES[:tenants]))
        server.kill()
        server.start()
        with svgdb.Client(server.address, retry_seconds=0) as client:
            list(pool.map(fill_and_check, NAMES[:tenants]))
        # The limit leaves out the pages of the program's own files.
        mapped = re.search(r"RssFile:\s+(\d+)", Path(f"/proc/{server.pid}/status").read_text())
        assert server.peak_memory_bytes() - (int(mapped[1]) << 10) < LIMIT


def test_damage_that_a_late_load_finds_refuses_that_collection_alone(data):
    table = max(data.glob("rocksdb/*.sst"), key=lambda path: path.stat().st_size)
    content = bytearray(table.read_bytes())
    content[len(content) // 2] ^= 0x40
    table.write_bytes(content)
    with Server(data) as server, svgdb.Client(server.address) as client:
        refused = []
        for name in NAMES:
            try:
                assert len(contents(svgdb.Collection(client, name))) == 100
            except svgdb.Error as error:
                assert error.code == "DATA_LOSS"
                assert name in str(error) and table.name in str(error) and "--repair" in str(error)
                refused.append(name)
        assert 1 <= len(refused) == server.metric("svgdb_damaged_collections") <= 2
        with pytest.raises(svgdb.Error, match="--repair"):
            svgdb.Collection(client, refused[0]).upsert([1], [[0] * 64])
        assert [info.name for info in client.list_collections()] == NAMES
        assert refused[0] in server.log

        # Dropping the collection makes a compaction read the damaged table.
        client.drop_collection(refused[0])
        wait_until(lambda: server.metric("svgdb_rocksdb_background_errors_total") > 0)
        for name in NAMES[0], NAMES[-1]:
            assert client.collection(name).upsert([100], [[0] * 64]) == 1
        wait_until(lambda: "compactions stop" in server.log)
        server.kill()
        assert run("svgdb-server", "--data-dir", data, "--repair").returncode == 0
        server.start()
        assert client.collection(NAMES[0]).count() == client.collection(NAMES[-1]).count() == 101


def test_points_of_an_unloaded_collection_expire_too(data):
    with Server(data) as server, svgdb.Client(server.address) as client:
        docs = client.collection(NAMES[0])
        docs.configure(expiry_field="until")
        docs.update_payload(range(10), set={"until": "2001-01-01"})
        server.kill()
        server.start()
        wait_until(lambda: server.metric("svgdb_points") == 100 * TENANTS - 10)
        assert client.list_collections(limit=1)[0].points == 90
