"""Saving a collection to a file, and restoring it."""

import asyncio
import gzip
import io
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import svgdb
from server_process import run


def fill(client, points=400):
    """Creates a collection of some 8 MB by default, which takes several messages to stream."""
    docs = client.create_collection("docs", 4, "cosine")
    vectors = np.random.default_rng(1).normal(size=(points, 4))
    docs.upsert(range(points), vectors, [{"text": f"{i:05}" * 4000} for i in range(points)])
    return docs


def content(collection):
    points = [(point.id, point.vector.tolist(), point.payload) for point in collection.scroll()]
    return collection.describe().metric, points


def names(client):
    return [info.name for info in client.list_collections()]


@pytest.fixture
def saved(client):
    """The snapshot of a collection "docs"."""
    file = io.BytesIO()
    fill(client).snapshot(file)
    return file.getvalue()


@pytest.mark.parametrize(("name", "decode"), [("docs.snap", bytes), ("docs.GZ", gzip.decompress)])
def test_a_file_restores_the_collection(either, tmp_path, name, decode):
    docs = fill(either)
    size = docs.snapshot(tmp_path / name)

    assert os.listdir(tmp_path) == [name]
    assert len(decode((tmp_path / name).read_bytes())) == size
    assert content(either.restore("copy", str(tmp_path / name))) == content(docs)


@pytest.mark.parametrize("name", ["docs.snap", "docs.snap.gz"])
def test_files_are_interchangeable_with_the_clis(client, tmp_path, name):
    docs = fill(client)
    ours, theirs = tmp_path / f"python-{name}", tmp_path / f"cli-{name}"
    docs.snapshot(ours)
    run("svgdb", "--server", client.address, "restore", "by-cli", ours, check=True)
    run("svgdb", "--server", client.address, "snapshot", "docs", theirs, check=True)

    assert content(client.collection("by-cli")) == content(docs)
    assert content(client.restore("by-python", theirs)) == content(docs)


class Trickle(io.RawIOBase):
    """Moves a few bytes at a time, as an unbuffered pipe may."""

    def __init__(self, data=b""):
        self.file = io.BytesIO(data)

    def read(self, size):
        return self.file.read(min(size, 1 + self.file.tell()))

    def write(self, data):
        return self.file.write(data[:1000])


@pytest.mark.parametrize("encode", [bytes, gzip.compress])
def test_open_files_serve_too_and_stay_open(either, encode):
    docs, output = fill(either, points=5), Trickle()
    assert docs.snapshot(output) == output.file.tell()
    source = Trickle(encode(output.file.getvalue()))

    assert content(either.restore("copy", source)) == content(docs)
    assert not output.closed and not source.closed


def test_a_named_pipe_is_written_and_not_replaced(client, docs, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        restored = pool.submit(client.restore, "copy", pipe)
        docs.snapshot(pipe)
        assert restored.result().describe().dimension == 3
    assert pipe.is_fifo()


def test_a_replaced_file_keeps_its_mode_and_its_links(client, docs, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)

    assert docs.snapshot(link) == target.stat().st_size
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600


def test_a_failed_snapshot_leaves_the_older_file_and_nothing_else(either, tmp_path):
    docs = either.create_collection("docs", 1)
    either.drop_collection("docs")
    (tmp_path / "old").write_text("older")
    for name in "old", "new.gz":
        with pytest.raises(svgdb.NotFoundError):
            docs.snapshot(tmp_path / name)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"old": "older"}


def test_a_file_that_cannot_be_synced_does_not_appear(docs, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk failed")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="the disk failed"):
        docs.snapshot(tmp_path / "new")
    assert os.listdir(tmp_path) == []


def test_the_errors_of_a_file_are_raised_as_they_are(either, saved, tmp_path):
    with pytest.raises(OSError, match="No space left"):
        either.collection("docs").snapshot("/dev/full")
    with pytest.raises(FileNotFoundError):
        either.collection("docs").snapshot(tmp_path / "absent/file")
    with pytest.raises(FileNotFoundError):
        either.restore("copy", tmp_path / "absent")


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_failing_read_creates_nothing(either, saved, share):
    class Failing(io.BytesIO):
        def read(self, size):
            if data := super().read(size):
                return data
            raise OSError("the disk failed")

    with pytest.raises(OSError, match="the disk failed"):
        either.restore("copy", Failing(saved[: int(share * len(saved))]))
    assert names(either) == ["docs"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: data[:5000] + bytes([data[5000] ^ 1]) + data[5001:],
        lambda data: gzip.compress(data)[:-1],
        lambda data: gzip.compress(data)[:-8] + bytes(8),
    ],
    ids=["empty", "cut", "flipped", "gzip cut", "gzip checksum"],
)
def test_a_damaged_snapshot_creates_nothing(either, saved, damage):
    with pytest.raises(svgdb.InvalidArgumentError, match="snapshot"):
        either.restore("copy", io.BytesIO(damage(saved)))
    assert names(either) == ["docs"]


def test_a_restore_replaces_no_collection(either, saved):
    either.create_collection("taken", 1)
    with pytest.raises(svgdb.AlreadyExistsError):
        either.restore("taken", io.BytesIO(saved))
    assert either.collection("taken").count() == 0


@pytest.mark.parametrize("file", ["", None, 1, b"bytes", io.StringIO()], ids=type)
def test_what_is_no_binary_file_is_refused(client, docs, file):
    with pytest.raises(svgdb.InvalidArgumentError, match="mode 'wb'"):
        docs.snapshot(file)
    with pytest.raises(svgdb.InvalidArgumentError, match="mode 'rb'"):
        client.restore("copy", file)


def test_a_restore_that_loses_its_server_says_that_it_was_not_retried(connect, own_server, saved):
    class Fatal(io.BytesIO):
        def read(self, size):
            if self.tell() > len(saved) / 2:
                own_server.kill()
            return super().read(size)

    with pytest.raises(svgdb.UnavailableError, match="was not retried"):
        connect(own_server.address).restore("copy", Fatal(saved))


async def test_other_tasks_run_during_a_restore_and_cancelling_creates_nothing(client, saved):
    halfway, resume = threading.Event(), threading.Event()

    class Slow(io.BytesIO):
        def read(self, size):
            if self.tell() > len(saved) / 2:
                halfway.set()
                resume.wait()
            return super().read(size)

    async with svgdb.AsyncClient(client.address) as same:
        restoring = asyncio.create_task(same.restore("copy", Slow(saved)))
        try:
            assert await asyncio.to_thread(halfway.wait, 120)
            restoring.cancel()
            assert len(await same.list_collections()) == 1
            assert not restoring.done()
        finally:
            resume.set()
        with pytest.raises(asyncio.CancelledError):
            await restoring
    assert names(client) == ["docs"]
