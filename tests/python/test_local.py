"""Client.local: sharing one server, its life and its privacy."""

import asyncio
import gc
import multiprocessing
import os
import shutil
import signal
import socket
import stat
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import svgdb
from langchain_core.embeddings import DeterministicFakeEmbedding
from local_servers import Program, await_end, has_ended, servers_of
from server_process import Server, run
from svgdb.langchain import SvgdbVectorStore


@pytest.fixture
def db(tmp_path):
    return tmp_path / "db"


@pytest.fixture
def notes(db):
    with svgdb.Client.local(db) as client:
        notes = client.create_collection("notes", 2)
        notes.upsert([1, 2], [[0, 0], [3, 4]], [{"n": 1}, {"n": 2}])
        yield notes


def test_it_answers_as_a_network_server_does_which_then_serves_the_directory(db):
    vectors = np.random.default_rng(1).standard_normal((9000, 256), dtype=np.float32)

    def read(docs):
        found = docs.search_batch(vectors[:40], 20, {"n": {"$gt": 5}}, exact=True, with_vector=True)
        return found, list(docs.scroll()), docs.facet("n")

    with svgdb.Client.local(db) as client:
        docs = client.create_collection("docs", 256)
        docs.upsert(range(9000), vectors, [{"n": i % 9} for i in range(9000)], atomic=True)
        locally = read(docs)
        with pytest.raises(svgdb.NotFoundError, match="absent"):
            client.collection("absent")

    assert not servers_of(db)
    shutil.copytree(db, db.with_name("copy"))
    with Server(db) as server, svgdb.Client(server.address) as client:
        assert read(client.collection("docs")) == locally


def test_a_snapshot_streams_out_and_in(notes, db, tmp_path):
    notes.snapshot(tmp_path / "notes.gz")
    with svgdb.Client.local(db) as client:
        assert list(client.restore("copy", tmp_path / "notes.gz").scroll()) == list(notes.scroll())


def test_processes_that_start_at_once_get_one_server(db):
    with ExitStack() as stack:
        programs = [stack.enter_context(Program()) for _ in range(8)]
        for program in programs:
            program.ask("0")
        for number, program in enumerate(programs):
            program.tell(
                f"(client := svgdb.Client.local({str(db)!r}))"
                f".create_collection('docs', 1, exist_ok=True).upsert([{number}], [[1]])"
            )
        assert [program.answer() for program in programs] == ["1"] * 8
        assert len(servers_of(db)) == 1
        assert programs[0].ask("client.collection('docs').count()") == "8"
    assert not servers_of(db)


def test_clients_that_come_and_go_lose_no_write(db):
    def visit(number):
        with svgdb.Client.local(db) as client:
            client.create_collection("docs", 1, exist_ok=True).upsert([number], [[number]])

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(visit, range(40)))
    with svgdb.Client.local(db) as client:
        assert client.collection("docs").count() == 40


def test_the_server_ends_after_its_last_client_is_killed(db):
    with Program().join(db) as first, Program().join(db) as second:
        (server,) = servers_of(db)
        first.kill()
        first.wait()
        assert second.ask("client.list_collections()") == "[]"
        assert servers_of(db) == [server]
        second.kill()
        await_end(server)
    assert (db / "local-server/log").read_text().endswith("stopped\n")


def test_the_server_ends_after_its_client_is_forgotten(db):
    client = svgdb.Client.local(db)
    (server,) = servers_of(db)
    del client
    gc.collect()
    await_end(server)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_to_the_first_clients_terminal_spares_the_server(db, number):
    with Program().join(db) as first, svgdb.Client.local(db) as client:
        (server,) = servers_of(db)
        os.killpg(first.pid, number)
        first.wait()
        assert client.list_collections() == []
        assert servers_of(db) == [server]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_next_call_starts_a_dead_server_again(notes, db, tmp_path, number):
    calls = [
        lambda: notes.search([3, 3], k=1)[0].id == 2,
        lambda: notes.update_payload(filter={"n": 1}, set={"seen": True}) == 1,
        lambda: notes.snapshot(tmp_path / "snapshot") > 0,
    ]
    for call in calls:
        (server,) = servers_of(db)
        os.kill(server, number)
        await_end(server)
        assert call()


def test_threads_outlast_a_server_that_is_killed_under_them(notes, db):
    def write(number):
        if number == 100:
            os.kill(servers_of(db)[0], signal.SIGKILL)
        return notes.upsert([number], [[number, 0]])

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(write, range(10, 310))) == 300
    assert notes.count() == 302


def test_a_call_that_times_out_leaves_no_reply_for_the_next(notes, db):
    (server,) = servers_of(db)
    os.kill(server, signal.SIGSTOP)
    try:
        while "\nState:\tT" not in Path(f"/proc/{server}/status").read_text():
            pass
        with pytest.raises(svgdb.DeadlineExceededError):
            notes.with_timeout(0.2).get([1])
        with pytest.raises(svgdb.DeadlineExceededError):
            svgdb.Client.local(db, timeout=0.2)
    finally:
        os.kill(server, signal.SIGCONT)
    assert [point.id for point in notes.get([2])] == [2]


def test_a_closed_client_starts_nothing(db):
    client = svgdb.Client.local(db)
    client.close()
    client.close()
    with pytest.raises(svgdb.FailedPreconditionError, match="closed"):
        client.list_collections()
    assert not servers_of(db)


def test_forked_workers_share_the_server_and_leave_it_to_their_parent(notes, db):
    def work(number):
        assert notes.upsert([number], [[number, 0]]) == 1

    (server,) = servers_of(db)
    fork = multiprocessing.get_context("fork")
    workers = [fork.Process(target=work, args=[number]) for number in range(10, 14)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * 4
    assert notes.count() == 6
    assert servers_of(db) == [server]


def test_greenlets_of_gevent_start_and_share_it(db):
    script = f"""
from gevent import monkey; monkey.patch_all()
import gevent.pool, svgdb
docs = svgdb.Client.local({str(db)!r}).create_collection("docs", 1)
print(sum(gevent.pool.Pool(20).map(lambda i: docs.upsert([i], [[i]]), range(200))))
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"200\n"


async def test_asyncio_starts_shares_restarts_and_stops_it(db):
    async with svgdb.AsyncClient.local(db) as client:
        (server,) = servers_of(db)
        docs = await client.create_collection("docs", 1)
        await asyncio.gather(*(docs.upsert([i], [[i]]) for i in range(500)))
        os.kill(server, signal.SIGKILL)
        await_end(server)
        found = await asyncio.gather(*(docs.search([i], k=1, exact=True) for i in range(500)))
        assert [hits[0].id for hits in found] == list(range(500))
        other = await svgdb.AsyncClient.local(db)
        await other.close()
        assert len(servers_of(db)) == 1
    assert not servers_of(db)


async def test_a_cancelled_task_leaves_no_reply_for_the_next(notes, db):
    async with svgdb.AsyncClient.local(db) as client:
        same = await client.collection("notes")
        task = asyncio.create_task(same.get([1]))
        await asyncio.sleep(0)
        task.cancel()
        assert [point.id for point in await same.get([2])] == [2]


def test_it_has_no_port_whatever_the_environment_says(db, monkeypatch):
    for name in "LISTEN", "METRICS_LISTEN":
        monkeypatch.setenv(f"SVGDB_{name}", "127.0.0.1:0")
    for name in "API_KEY", "TLS_CERT", "NODE_NAME", "DATA_DIR", "SERVER":
        monkeypatch.setenv(f"SVGDB_{name}", "for-another-server")
    with svgdb.Client.local(db) as client:
        assert client.list_collections() == []
        (server,) = servers_of(db)
        files = {os.readlink(link) for link in Path(f"/proc/{server}/fd").iterdir()}
        sockets = {name[8:-1] for name in files if name.startswith("socket:")}
        tables = [path for path in Path("/proc/net").glob("[tu][cd]p*") if path.is_file()]
        of_network = {row.split()[9] for t in tables for row in t.read_text().splitlines()[1:]}
        assert sockets
        assert not sockets & of_network


def test_only_the_owner_can_open_the_sockets(db):
    (db / "local-server").mkdir(parents=True)
    (db / "local-server").chmod(0o777)
    before = os.umask(0)
    try:
        client = svgdb.Client.local(db)
    finally:
        os.umask(before)
    with client:
        paths = [db / "local-server", *(db / "local-server").iterdir()]
        assert sum(path.is_socket() for path in paths) == 4
        assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o700, 0o600}


def test_a_directory_that_cannot_hold_the_sockets_gets_them_elsewhere(db):
    db.mkdir()
    (db / "local-server").touch()
    with svgdb.Client.local(db) as first, svgdb.Client.local(db) as second:
        first.create_collection("docs", 1)
        assert second.collection("docs").count() == 0
    info = db.stat()
    elsewhere = Path(f"/tmp/svgdb-{os.geteuid()}-{info.st_dev}-{info.st_ino}")
    assert stat.S_IMODE(elsewhere.stat().st_mode) == 0o700
    shutil.rmtree(elsewhere)


@pytest.mark.parametrize(
    "name", ["with spaces/é,%41?#'\"\n", "-x", "/".join(["long" * 50] * 8), os.fsdecode(b"\xff")]
)
def test_any_path_works(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with svgdb.Client.local(name) as client:
        monkeypatch.chdir("/")
        docs = client.create_collection("docs", 1)
        os.kill(servers_of(tmp_path / name)[0], signal.SIGKILL)
        docs.upsert([1], [[1]])
        assert docs.snapshot(tmp_path / "snapshot") > 0
    assert run("svgdb", "--path", tmp_path / name, "count", "docs").stdout == "1\n"


def test_a_directory_that_is_removed_and_made_again_starts_empty(notes, db):
    (old,) = servers_of(db)
    shutil.rmtree(db)
    with svgdb.Client.local(db) as client:
        assert client.list_collections() == []
        client.create_collection("notes", 3).upsert([7], [[1, 2, 3]])
        await_end(old)
        assert [point.id for point in notes.scroll()] == [7]


def test_a_directory_that_is_moved_takes_its_server_along(notes, db):
    moved = db.rename(db.with_name("moved"))
    with svgdb.Client.local(db) as fresh, svgdb.Client.local(moved) as old:
        notes.upsert([3], [[1, 1]])
        assert old.collection("notes").count() == 3
        assert fresh.list_collections() == []
        os.kill(servers_of(moved)[0], signal.SIGKILL)
        assert notes.count() == 3


def test_a_directory_that_is_removed_is_not_made_again_by_a_call(notes, db):
    (server,) = servers_of(db)
    shutil.rmtree(db)
    await_end(server)
    with pytest.raises(svgdb.FailedPreconditionError, match="has been removed"):
        notes.count()
    assert not db.exists()


def test_a_malformed_call_gets_an_error_and_harms_no_other(notes, db):
    def status_of(name, body):
        connection.sendall(struct.pack("<IB", len(body), len(name)) + name + body)
        size, code = struct.unpack("<IB", replies.read(5))
        replies.read(size)
        return code

    (server,) = servers_of(db)
    folder = os.open(db / "local-server", os.O_RDONLY)
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        connection.connect(f"/proc/self/fd/{folder}/calls")
        assert status_of(b"Absent", b"abc") == status_of(b"Snapshot", b"") == 12
        assert status_of(b"Search", b"\xff" * 99) == 3
        assert status_of(b"Upsert", bytes(65 << 20)) == 8
        assert status_of(b"DescribeServer", b"") == 0
        connection.sendall(struct.pack("<IB", 999, 6) + b"Upsert")
    os.close(folder)
    assert notes.count() == 2
    assert not has_ended(server)


def test_the_cli_starts_or_joins_the_server(db):
    assert run("svgdb", "--path", db, "create", "docs", "--dimension", 1).returncode == 0
    assert not servers_of(db)
    with svgdb.Client.local(db) as client:
        client.collection("docs").upsert([1], [[1]])
        assert run("svgdb", "count", "docs", "--path", db).stdout == "1\n"
        assert len(servers_of(db)) == 1
    both = run("svgdb", "--path", db, "--server", "localhost:1", "collections")
    assert "not both" in both.stderr


def test_langchains_store_takes_a_path(db):
    embedding = DeterministicFakeEmbedding(size=8)
    SvgdbVectorStore.from_texts(["milk", "roof"], embedding, path=db)
    store = SvgdbVectorStore("langchain", embedding, path=db)
    assert store.similarity_search("roof", k=1)[0].page_content == "roof"


def test_a_script_that_never_closes_leaves_the_directory_at_rest(db):
    script = f"import svgdb; docs = svgdb.Client.local({str(db)!r}).create_collection('docs', 1)"
    ended = subprocess.run([sys.executable, "-Werror", "-c", script], capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert not servers_of(db)
