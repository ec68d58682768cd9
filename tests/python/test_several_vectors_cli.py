"""The CLI on named, sparse and multi-vectors."""

import json
import random

import numpy as np
import pytest
import svgdb
import vector_model as model
from server_process import run

SPECS = "a:2:cosine:float16,s:sparse,m:multi:2"


@pytest.fixture
def cli(client):
    def cli(*arguments, fails=False):
        result = run("svgdb", "--server", client.address, "--json", *arguments)
        assert (result.returncode != 0) == fails, result.stderr
        cli.notes = result.stderr
        return result.stderr if fails else [json.loads(line) for line in result.stdout.splitlines()]

    return cli


def test_vectors_are_declared_written_searched_and_dropped(cli):
    cli("create", "items", "--vectors", SPECS)
    cli("upsert", "items", 1, "--vectors", '{"a": [1, 0], "s": {"7": 2, "3": 1}, "m": [[1, 0]]}')
    cli("upsert", "items", 2, "--vectors", "{}", "--payload", '{"n": 2}')
    cli("vectors", "set", "items", 2, "--vectors", '{"a": [0, 1], "m": [[0, 3], [2, 0]]}')
    assert cli("get", "items", 1)[0]["vectors"] == {
        "a": [1, 0],
        "m": [[1, 0]],
        "s": {"indices": [3, 7], "values": [1, 2]},
    }

    def search(*arguments):
        return [
            (hit["id"], hit["distance"]) for hit in cli("search", "items", *arguments)[0]["hits"]
        ]

    assert search("--using", "s", "--vector", '{"7": 3}') == [(1, -6)]
    assert search("--using", "a", "--id", 1) == [(2, 1)]
    both = '{"a": [1, 0], "s": {"indices": [3], "values": [1]}}'
    assert search("--vectors", both, "--weights", "1,3") == [(1, -1), (2, 0)]
    assert search("--vectors", both, "--rerank", '{"m": [[1, 0], [0, 1]]}') == [(2, -5), (1, -1)]

    assert cli("vectors", "remove", "items", 1, 5, "--names", "m") == [{"updated": 1}]
    assert cli("count", "items", "--filter", '{"$has_vector": {"$ne": "m"}}') == [{"count": 1}]
    (info,) = cli("configure", "items", "--add-vectors", "c:3:on-disk", "--drop-vectors", "a,s")
    assert [(each["name"], each["points"]) for each in info["vectors"]] == [("m", 1), ("c", 0)]
    assert '"halves" is not' in cli("create", "x", "--vectors", "a:2:halves", fails=True)
    assert "first row has 2" in cli(
        "upsert", "items", 1, "--vectors", '{"m": [[1, 2], [3]]}', fails=True
    )


def test_an_export_imports_as_the_same_collection(cli, client, tmp_path):
    rng, path = random.Random(1), tmp_path / "items.jsonl.gz"
    specs = dict(zip(["", *"abcdefgh"], model.DENSE_SPECS + model.OTHER_SPECS, strict=True))
    items = client.create_collection("items", vectors=specs)
    rows = [
        {n: model.draw(rng, s) for n, s in specs.items() if rng.random() < 0.5} for _ in range(300)
    ]
    rows[0] = {"b": [-0.0, 1e-45, 1e16, 0.1], "e": {}, "f": [[-0.0, 1e-45, 16777216]]}
    items.upsert(range(300), rows, [{"vectors": {"a": [1]}, "vector": [2], "id": 3}] * 300)
    cli("export", "items", path)
    cli("import", "copy", path, "--vectors", cli.notes.split()[-1])
    assert repr(model.read(client.collection("copy"))) == repr(model.read(items))
    assert "--using" in cli("export", "items", tmp_path / "items.csv", fails=True)


def test_an_import_declares_the_vectors_that_it_meets(cli, client, tmp_path):
    rows = [{"id": i, "vectors": {"a": [i, 1]}} for i in range(2500)]
    rows[-1]["vectors"] = {"s": {"5": 1}, "m": [[1, 2, 3]]}
    (tmp_path / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    cli("import", "items", tmp_path / "rows.jsonl", "--metric", "dot")
    assert {
        name: info.spec for name, info in client.collection("items").describe().vectors.items()
    } == {
        "a": svgdb.VectorSpec(2, "dot"),
        "s": svgdb.SparseSpec(),
        "m": svgdb.MultiVectorSpec(3),
    }


def test_a_file_fills_in_one_vector_and_gets_it_back(cli, client, tmp_path):
    old, new = np.float32(np.arange(20).reshape(10, 2)), np.float32(np.arange(36).reshape(12, 3))
    np.save(tmp_path / "old.npy", old)
    np.save(tmp_path / "new.npy", new)
    cli("import", "items", tmp_path / "old.npy", "--dtype", "float16")
    fill = ["import", "items", tmp_path / "new.npy", "--using", "new", "--update-vectors"]
    assert "--add-vectors" in cli(*fill, fails=True)
    cli("configure", "items", "--add-vectors", "new:3")
    cli(*fill)
    assert "skipped 2 rows" in cli.notes
    for name, vectors in ("", old), ("new", new[:10]):
        cli("export", "items", tmp_path / "back.npy", "--using", name)
        assert np.array_equal(np.load(tmp_path / "back.npy"), vectors)
    assert client.collection("items").describe().vectors[""].dtype == "float16"
