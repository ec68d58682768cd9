"""Client.local, where no server can start: each error has the server's own reason."""

import os
import shutil
import subprocess

import pytest
import svgdb
from local_servers import Program, servers_of
from server_process import ROOT, Server, run

UNSHARE = "unshare", "--mount", "--map-root-user"

needs_mounts = pytest.mark.skipif(
    subprocess.run([*UNSHARE, "true"], capture_output=True).returncode != 0,
    reason="this user cannot make a mount namespace",
)


@pytest.fixture
def db(tmp_path):
    """A directory at rest, with two points."""
    with svgdb.Client.local(tmp_path / "db") as client:
        client.create_collection("docs", 1).upsert([1, 2], [[1], [2]])
    yield tmp_path / "db"
    info = (tmp_path / "db").stat()
    shutil.rmtree(f"/tmp/svgdb-{os.geteuid()}-{info.st_dev}-{info.st_ino}", ignore_errors=True)


def with_mounts(script, directory):
    return Program(*UNSHARE, "sh", "-ec", f'{script}; exec "$@"', directory)


@needs_mounts
def test_a_read_only_directory(db):
    with with_mounts('mount --bind "$0" "$0"; mount -o remount,bind,ro "$0"', db) as program:
        for path in db, db / "new":
            error = program.ask(f"svgdb.Client.local({str(path)!r})")
            assert "cannot serve" in error
            assert "Read-only file system" in error


@needs_mounts
def test_a_full_disk_until_there_is_room_again(db, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    script = f'mount -t tmpfs -o size=256m disk "$0"; cp -a {db} "$0"; cat /dev/zero >"$0/z" || :'
    with with_mounts(script, disk) as program:
        count = f"svgdb.Client.local({str(disk / 'db')!r}).collection('docs').count()"
        assert "No space left on device" in program.ask(count)
        program.ask(f"__import__('os').remove({str(disk / 'z')!r})")
        assert program.ask(count) == "2"


def test_a_damaged_directory(db):
    (db / "rocksdb/CURRENT").write_text("nonsense")
    with pytest.raises(svgdb.DataLossError, match="svgdb-server --repair"):
        svgdb.Client.local(db)
    assert not servers_of(db)
    ended = run("svgdb", "--path", db, "collections")
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert "svgdb-server --repair" in ended.stderr


async def test_a_directory_of_a_newer_server(db):
    (db / "FORMAT").write_text("svgdb format 999\n")
    client = svgdb.AsyncClient.local(db)
    for attempt in client, client.list_collections():
        with pytest.raises(svgdb.FailedPreconditionError, match=r"format 999.*run a newer"):
            await attempt


def test_a_directory_that_a_network_server_holds(db):
    with Server(db), pytest.raises(svgdb.FailedPreconditionError, match="in use by another"):
        svgdb.Client.local(db)


def test_a_path_that_is_no_directory(db):
    with pytest.raises(svgdb.FailedPreconditionError, match="Not a directory"):
        svgdb.Client.local(db / "FORMAT")
    for path in "", None, "a\0b":
        with pytest.raises(svgdb.InvalidArgumentError, match="must be a path"):
            svgdb.Client.local(path)


def test_a_program_that_ignores_its_children_gets_the_reason_too(db):
    with Program() as program:
        program.ask("(s := __import__('signal')).signal(s.SIGCHLD, s.SIG_IGN)")
        assert "Not a directory" in program.ask(f"svgdb.Client.local({str(db / 'FORMAT')!r})")
        assert program.join(db).ask("client.collection('docs').count()") == "2"


def test_the_server_of_the_first_release(db, monkeypatch):
    old = ROOT / "build/release-da198e1/svgdb-server"
    if not old.exists():
        pytest.skip("scripts/build-release.sh has not run")
    monkeypatch.setenv("PATH", str(old.parent))
    with pytest.raises(svgdb.FailedPreconditionError, match=r"too old.*--local"):
        svgdb.Client.local(db)


def test_without_the_program_it_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for kind in svgdb.Client, svgdb.AsyncClient:
        with pytest.raises(svgdb.FailedPreconditionError, match=r"wheel.*docker compose up"):
            kind.local(tmp_path / "db")
    assert not (tmp_path / "db").exists()
