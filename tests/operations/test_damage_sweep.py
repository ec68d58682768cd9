"""Bytes are altered in the first, a middle and the last block of every file of a large directory.

A table's first block matters only once a level has several tables, which takes over 128 MiB.
"""

import io
import os
import shutil
import zlib

import numpy as np
import pytest
import svgdb
from sample import fill, wait_until
from server_process import Server, StartError, run

POINTS, DIMENSION, LARGE_BYTES = 2300, 8192, 8 << 20
PLACES = {
    "first": lambda size: min(500, size // 4),
    "middle": lambda size: size // 2,
    "last": lambda size: size - min(200, size // 4),
}


def write(collection, ids, version):
    """Payloads are as large as vectors, so that tables begin among both."""
    vectors = np.random.default_rng(version).random((20, DIMENSION), np.float32)
    payloads = [{"version": version, "text": f"{id:08}" * (DIMENSION // 2)} for id in ids]
    collection.upsert(ids, vectors[np.array(ids) % 20], payloads)


def fingerprints(server):
    """Returns a fingerprint of every point, alias and collection."""
    with svgdb.Client(server.address) as client:
        found = {("alias", alias): target for alias, target in client.list_aliases().items()}
        for info in client.list_collections():
            found["collection", info.name] = (info.dimension, info.metric)
            for point in client.collection(info.name).scroll():
                text = point.payload.pop("text", "").encode()
                found[info.name, point.id] = (
                    zlib.crc32(point.vector.tobytes() + text),
                    point.payload,
                )
        return found


def large_tables(data):
    return [path for path in sorted(data.glob("rocksdb/*.sst")) if size_of(path) > LARGE_BYTES]


def size_of(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:  # A compaction has just removed it.
        return 0


def overwrite_enough_for_a_compaction(collection, version):
    write(collection, range(0, POINTS, 5), version)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A killed server's directory: a level of large tables, newer versions above it, and a log."""
    data = tmp_path_factory.mktemp("data")
    with Server(data, "--calibration-cpu", 0) as server, svgdb.Client(server.address) as client:
        large = client.create_collection("large", DIMENSION)
        write(large, range(POINTS), version=1)
        overwrite_enough_for_a_compaction(large, version=2)
        wait_until(lambda: [size_of(path) > 60 << 20 for path in large_tables(data)] == [1, 1, 0])
        fill(client, "small", 300)
        client.update_aliases({"live": "large"})
        write(large, range(1, POINTS, 100), version=3)
        large.delete(range(2, POINTS, 100))
        server.stop()
        server.start()
        write(large, range(3, POINTS, 500), version=4)
        client.collection("small").update_payload([1, 2], set={"late": True})
        expected = fingerprints(server)
    yield data, expected
    shutil.rmtree(data)


@pytest.fixture
def copy(original, tmp_path):
    """Returns a fresh copy of the directory, in which only `own` of the tables may be altered."""

    def copy(own):
        def link_or_copy(source, target):
            is_shared = source.endswith(".sst") and not source.endswith(own.name)
            (os.link if is_shared else shutil.copy)(source, target)

        shutil.rmtree(tmp_path / "data", ignore_errors=True)
        shutil.copytree(original[0], tmp_path / "data", copy_function=link_or_copy)
        return tmp_path / "data", tmp_path / "data" / own.relative_to(original[0])

    yield copy
    shutil.rmtree(tmp_path / "data", ignore_errors=True)


def alter(path, place):
    with path.open("r+b") as file:
        file.seek(PLACES[place](size_of(path)))
        old = file.read(2)
        file.seek(-len(old), os.SEEK_CUR)
        file.write(bytes(byte ^ 0x55 for byte in old))


def loaded_or_refused(data):
    """Returns what a start finds, or None after a refusal that points to repair."""
    try:
        with Server(data, "--calibration-cpu", 0) as server:
            return fingerprints(server)
    except StartError as error:
        assert "code 1:" in str(error) and "--repair" in str(error)
        return None


@pytest.mark.parametrize("place", PLACES)
def test_each_start_has_all_the_data_or_refuses_and_a_repair_saves_the_rest(original, copy, place):
    source, expected = original
    files = [path for path in sorted(source.rglob("*")) if path.is_file() and size_of(path) > 0]
    assert len(large_tables(source)) >= 3 and {".log", ".sst"} <= {path.suffix for path in files}
    for file in files:
        data, damaged = copy(file)
        alter(damaged, place)
        check = run("svgdb-server", "--data-dir", data, "--check")
        found = loaded_or_refused(data)
        if found is not None:
            assert found == expected, file.name
            assert file not in large_tables(source), "the damage went unnoticed"
            continue
        assert check.returncode == 1 and "--repair" in check.stderr, file.name
        if file.name == "FORMAT":
            damaged.unlink()  # The damaged file may now read as a newer format.
        repair = run("svgdb-server", "--data-dir", data, "--repair")
        assert repair.returncode == 0, (file.name, repair.stderr)
        found = loaded_or_refused(data)
        assert found == expected or "lost" in repair.stdout, (file.name, repair.stdout)
        if file in large_tables(source):
            # The very first block holds the catalog, and with it the collection's name.
            name = "large" if ("collection", "large") in found else "recovered-1"
            assert name in repair.stdout
            points = [id for owner, id in expected if owner == "large"]
            harmed = [id for id in points if found.get((name, id)) != expected["large", id]]
            assert len(harmed) <= 2, (file.name, repair.stdout)


def test_an_upgrade_does_not_take_damaged_data_for_whole(original, copy):
    for table in large_tables(original[0]):
        data, damaged = copy(table)
        alter(damaged, "first")
        (data / "FORMAT").write_text("svgdb format 1\n")
        assert loaded_or_refused(data) is None
        assert (data / "FORMAT").read_text() == "svgdb format 1\n"


@pytest.mark.parametrize("place", ["first", "middle"])
def test_a_snapshot_fails_on_damage_that_came_after_the_start(original, copy, place):
    for table in large_tables(original[0])[1:]:
        data, damaged = copy(table)
        with Server(data) as server, svgdb.Client(server.address) as client:
            alter(damaged, place)
            with pytest.raises(svgdb.Error, match="--repair"):
                client.collection("large").snapshot(io.BytesIO())


def test_a_compaction_that_meets_a_bad_first_block_does_not_drop_the_table(original, copy):
    data, damaged = copy(large_tables(original[0])[1])
    with Server(data) as server, svgdb.Client(server.address) as client:
        alter(damaged, "first")
        try:
            overwrite_enough_for_a_compaction(client.collection("large"), version=5)
        except svgdb.Error as error:
            assert damaged.name in str(error)
        wait_until(lambda: "cannot reclaim disk space" in server.log)
    assert damaged.exists() and loaded_or_refused(data) is None
