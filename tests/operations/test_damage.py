"""Each file of a data directory is altered, cut and removed. None of it may lose data silently."""

import re
import shutil

import pytest
import svgdb
from sample import everything, fill
from server_process import Server, StartError, run


def alter(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x40
    path.write_bytes(data)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def remove(path):
    path.unlink()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A killed server's directory: "old" is in a table, and "new" only in the log."""
    with Server(tmp_path_factory.mktemp("data")) as server, svgdb.Client(server.address) as client:
        fill(client, "old", 2000, 32, metric="cosine").delete([1, 2, 3])
        client.update_aliases({"live": "old"})
        server.stop()
        server.start()
        new = client.create_collection("new", 2)
        for id in range(100):
            new.upsert([id], [[id, 0]], [{"n": id}])
        return server.data_dir, everything(server)


@pytest.fixture
def data(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "data")


def find(data, what):
    tables = sorted(data.glob("rocksdb/*.sst"), key=lambda path: path.stat().st_size)
    return {"points": tables[-1], "graph": tables[-2]}.get(what) or max(data.rglob(what))


def files_of(data):
    return {path: path.read_bytes() for path in data.rglob("*") if path.is_file()}


def maintain(data, flag):
    result = run("svgdb-server", "--data-dir", data, flag)
    return result.returncode, result.stdout + result.stderr


def test_a_sound_directory_is_checked_and_left_alone(data):
    before = files_of(data)
    code, report = maintain(data, "--check")
    assert code == 0 and '"old": 1997 points' in report and '"new": 100 points' in report
    code, report = maintain(data, "--repair")
    assert code == 0 and "nothing to repair" in report
    assert files_of(data) == before


@pytest.mark.parametrize("flag", ["--check", "--repair"])
def test_a_directory_that_is_absent_foreign_newer_or_in_use_is_left_alone(data, tmp_path, flag):
    assert maintain(tmp_path / "absent", flag)[0] == 1 and not (tmp_path / "absent").exists()
    assert "holds no svgdb data" in maintain(tmp_path, flag)[1]
    with Server(data):
        assert "in use" in maintain(data, flag)[1]
    (data / "FORMAT").write_text("svgdb format 999\n")
    before = files_of(data)
    assert "newer" in maintain(data, flag)[1] and files_of(data) == before


@pytest.mark.parametrize("damage", [alter, truncate, remove])
@pytest.mark.parametrize(
    "what", ["FORMAT", "RECEIPT", "CURRENT", "MANIFEST-*", "*.log", "points", "graph"]
)
def test_damage_is_named_and_a_repair_saves_the_rest(original, data, what, damage):
    path, expected = find(data, what), original[1]
    damage(path)
    before = files_of(data)
    code, report = maintain(data, "--check")
    named = path.name in report or (what == "CURRENT" and "MANIFEST" in report)
    assert code == 1 and named and "--repair" in report, report
    assert files_of(data) == before

    if (what, damage) == ("graph", alter):
        with Server(data) as server:
            assert everything(server) == expected and "rebuilt" in server.log
        return
    with pytest.raises(StartError, match="--repair"):
        Server(data)

    code, report = maintain(data, "--repair")
    assert code == 0 and maintain(data, "--check")[0] == 0, report
    with Server(data) as server:
        found = everything(server)
    if what not in ("*.log", "points"):
        assert found == expected, report
        return
    harmed, spared = ("new", "old") if what == "*.log" else ("old", "new")
    assert found[spared] == expected[spared]
    assert path.name in report and "lost" in report and list(data.glob("damaged-1/*"))
    saved = found.get(harmed, {})
    assert all(expected[harmed][id][0] == vector for id, (vector, _) in saved.items())
    least = {alter: 0.9, truncate: 0.25, remove: 0}[damage]
    assert least * len(expected[harmed]) <= len(saved) < len(expected[harmed])


def test_a_repair_says_which_points_are_lost(original, data):
    alter(find(data, "points"))
    report = maintain(data, "--repair")[1]
    first, last = map(int, re.findall(r'the vector of point (\d+) in "old"', report))
    with Server(data) as server:
        lost = original[1]["old"].keys() - everything(server)["old"].keys()
    assert lost == {id for id in original[1]["old"] if id in range(first + 1, last)} != set()


def test_a_repair_counts_the_writes_that_a_log_lost(original, data):
    truncate(find(data, "*.log"))
    lost = int(re.search(r"up to (\d+) of", maintain(data, "--repair")[1])[1])
    with Server(data) as server:
        assert list(everything(server)["new"]) == list(range(100 - lost))


def test_a_refusal_leaves_time_to_put_the_file_back(original, data, tmp_path):
    log = find(data, "*.log")
    log.rename(tmp_path / "aside")
    with pytest.raises(StartError, match=f"{log.name} is missing"):
        Server(data)
    (tmp_path / "aside").rename(log)
    with Server(data) as server:
        assert everything(server) == original[1]


@pytest.mark.parametrize("tail", [bytes(5000), b"\x55" * 5000, b"\x01"])
def test_what_a_power_cut_leaves_after_the_last_sync_needs_no_repair(original, data, tail):
    with find(data, "*.log").open("ab") as log:
        log.write(tail)
    with Server(data) as server:
        assert everything(server) == original[1]
