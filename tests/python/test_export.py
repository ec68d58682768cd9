"""export_file: other tools read it, and upsert_file gives the same points again."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
import svgdb

READERS = {
    "pandas": lambda path: pd.read_parquet(path).to_dict("list"),
    "polars": lambda path: pl.read_parquet(path).to_dict(as_series=False),
    "duckdb": lambda path: duckdb.read_parquet(str(path)).fetchnumpy(),
}


def copy_through(path, client, source):
    assert source.export_file(path) == source.count()
    specs = {name: vector.spec for name, vector in source.describe().vectors.items()}
    copy = client.create_collection("copy", vectors=specs)
    copy.upsert_file(path)
    for read in READERS.values():
        assert len(read(path)["id"]) == source.count()
    return list(copy.scroll())


@pytest.mark.parametrize("reader", READERS)
def test_another_tool_reads_the_columns(either, tmp_path, reader):
    docs = either.create_collection("docs", 3)
    vectors = np.random.default_rng(1).standard_normal((3000, 3), dtype=np.float32)
    payloads = [{"n": i, "text": f"é{i}", "tags": ["a"], "price": i} for i in range(3000)]
    payloads[-1] |= {"price": 0.5, "late": True}
    docs.upsert(range(3000), vectors, payloads)

    assert docs.export_file(tmp_path / "a.parquet", {"n": {"$gte": 10}}) == 2990
    table = READERS[reader](tmp_path / "a.parquet")
    assert list(table) == ["id", "vector", "late", "n", "price", "tags", "text"]
    assert list(table["id"]) == list(table["n"]) == list(range(10, 3000))
    assert np.array_equal(np.stack(table["vector"]), vectors[10:])
    last = [table[name][-1] for name in ("price", "text", "late")]
    assert (last, list(table["tags"][0])) == ([0.5, "é2999", True], ["a"])


@pytest.mark.parametrize("ids", [[1, 2, 3], [0, 2**63, 2**64 - 1], ["7", "b", "c"], [7, "7", "x"]])
def test_any_ids_and_payloads_come_back(client, docs, tmp_path, ids):
    fields = {
        "mixed": [1, "1", [1, {"a": None}]],
        "wide": [2**62, 0.5, True],
        "whole": [2**62, 1, -(2**63)],
        "same keys": [{"a": 1, "b": [None]}, {"a": None, "b": ["x"]}, {"a": 2, "b": []}],
        "other keys": [{"a": 1}, {"b": 1}, {}],
        "empty": [[], [], [[]]],
        "id": [1, 2, 3],
        "Embedding": ["x", "y", "z"],
        "vectors": [[1.5], [2.5], [3.5]],
        "payload.id": [4, 5, 6],
        "a.b": [{"c": "1"}] * 3,
    }
    payloads = [{name: values[row] for name, values in fields.items()} for row in range(3)]
    docs.upsert(ids, np.eye(3), payloads)
    assert repr(copy_through(tmp_path / "a.parquet", client, docs)) == repr(list(docs.scroll()))


@pytest.mark.parametrize("names", [[""], ["", "body", "words", "tokens"], ["words"]])
def test_vectors_of_every_kind_come_back_also_where_they_are_missing(client, tmp_path, names):
    kinds = {
        "": (svgdb.VectorSpec(2), [[1, 2], None, [3, 4]]),
        "body": (svgdb.VectorSpec(1, dtype="float16"), [None, [0.1], [7]]),
        "words": (svgdb.SparseSpec(), [{2**32 - 1: 0.5, 1: 2}, None, {}]),
        "tokens": (svgdb.MultiVectorSpec(2), [[[1, 2]], None, [[1, 2], [3, 4]]]),
    }
    docs = client.create_collection("docs", vectors={name: kinds[name][0] for name in names})
    docs.upsert([1, 2, 3], {name: kinds[name][1] for name in names})
    assert copy_through(tmp_path / "a.parquet", client, docs) == list(docs.scroll())


def test_an_empty_collection_comes_back(client, docs, tmp_path):
    assert copy_through(tmp_path / "a.parquet", client, docs) == []


def test_parts_can_be_left_out(docs, tmp_path):
    docs.upsert([1], [[1, 2, 3]], [{"a": 1, "b": 2}])
    docs.export_file(tmp_path / "a.parquet", with_payload=["b"], with_vector=False)
    assert pq.read_table(tmp_path / "a.parquet").to_pylist() == [{"id": 1, "b": 2}]


def test_a_failed_export_keeps_the_old_file(docs, tmp_path):
    (tmp_path / "a.parquet").write_text("old")
    with pytest.raises(svgdb.InvalidArgumentError):
        docs.export_file(tmp_path / "a.parquet", with_vector=["absent"])
    with pytest.raises(svgdb.InvalidArgumentError, match="svgdb export"):
        docs.export_file(tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
