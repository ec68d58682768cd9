"""upsert_file, on files that pandas, Polars, DuckDB, Hugging Face's datasets and h5py wrote."""

import datetime
import json
import subprocess
import sys
from decimal import Decimal

import datasets
import duckdb
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import svgdb
from server_process import run

VECTORS = [[1, 0.5, 0], [0, -2, 0.25], [3, 3, 3]]
TABLE = pa.table(
    {
        "id": ["a", "b", "c"],
        "title": ["é 猫", None, ""],
        "kind": pa.array(["x", None, "x"]).dictionary_encode(),
        "score": [0.5, None, float("nan")],
        "price": pa.array([Decimal("12.50"), None, Decimal("-0.10")], pa.decimal128(9, 2)),
        "day": [datetime.date(2024, 2, 29), None, datetime.date(1969, 1, 1)],
        "at": pa.array([datetime.datetime(2024, 1, 31, 9, 30, 0, 500), None, None]),
        "tags": [["p", None], [], None],
        "more": [{"by": {"name": "n"}, "costs": [Decimal("1.5")]}, None, {"by": None, "costs": []}],
    }
)
PAYLOADS = [
    {
        "title": "é 猫",
        "kind": "x",
        "score": 0.5,
        "price": 12.5,
        "day": "2024-02-29",
        "at": "2024-01-31T09:30:00.000500",
        "tags": ["p", None],
        "more": {"by": {"name": "n"}, "costs": [1.5]},
    },
    {"tags": []},
    {"title": "", "kind": "x", "price": -0.1, "day": "1969-01-01"}
    | {"more": {"by": None, "costs": []}},
]


def _duckdb(table, path):
    duckdb.from_arrow(table).write_parquet(str(path))


def _dataset(table):
    return datasets.Dataset(table.cast(table.schema.set(2, pa.field("kind", pa.string()))))


WRITERS = {
    "pandas.parquet": lambda table, path: table.to_pandas().to_parquet(path),
    "pandas.feather": lambda table, path: table.to_pandas().to_feather(path),
    "polars.parquet": lambda table, path: pl.from_arrow(table).write_parquet(path),
    "polars.arrow": lambda table, path: pl.from_arrow(table).write_ipc(path),
    "polars.arrows": lambda table, path: pl.from_arrow(table).write_ipc_stream(path),
    "duckdb.parquet": _duckdb,
    "datasets.parquet": lambda table, path: _dataset(table).to_parquet(path),
    "datasets": lambda table, path: _dataset(table).save_to_disk(path, num_shards=2),
}
LISTS = [
    pa.list_(pa.float32(), 3),
    pa.list_(pa.float64()),
    pa.large_list(pa.float16()),
    pa.list_(pa.float16(), 3),
]


def contents(collection):
    return [(point.id, point.vector.tolist(), point.payload) for point in collection.scroll()]


def saved(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)
    return path


@pytest.mark.parametrize("lists", LISTS, ids=str)
@pytest.mark.parametrize("name", WRITERS)
def test_every_type_from_every_writer(docs, tmp_path, name, lists):
    if name.startswith("duckdb") and lists.value_type == pa.float16():
        lists = pa.list_(pa.int8() if lists == LISTS[2] else pa.float32())  # It has no float16.
    vectors = np.array(VECTORS).astype(lists.value_type.to_pandas_dtype())
    WRITERS[name](TABLE.append_column("Embedding", pa.array(list(vectors), lists)), tmp_path / name)

    assert docs.upsert_file(tmp_path / name) == 3
    assert contents(docs) == list(zip("abc", vectors.tolist(), PAYLOADS, strict=True))


def test_duckdbs_own_types(docs, tmp_path):
    uuid = "0b5e3a3c-6c53-4c0e-9d0e-3f1f6f0a7b11"
    duckdb.sql(f"""
        SELECT '{uuid}'::UUID AS id, [1, 2, 3]::DECIMAL(4, 1)[3] AS vector,
               '{{"a": [1, "x"]}}'::JSON AS json, MAP {{1: 'one'}} AS map, 'b'::ENUM('a', 'b') AS e,
               18446744073709551615::UBIGINT AS big, 12::DECIMAL(30, 0) AS whole,
               '09:30'::TIME AS time, '2025-03-01 12:00+02'::TIMESTAMPTZ AS zoned,
               '1969-12-31 23:59:59.000000001'::TIMESTAMP_NS AS fine, 'inf'::DOUBLE AS endless,
               INTERVAL '1 day 1.5 seconds' AS span
    """).write_parquet(str(tmp_path / "a.parquet"))
    docs.upsert_file(tmp_path / "a.parquet")

    payload = {
        "json": {"a": [1, "x"]},
        "map": {"1": "one"},
        "e": "b",
        "span": 86401.5,
        "big": str(2**64 - 1),
    }
    payload |= {"whole": 12, "time": "09:30:00", "zoned": "2025-03-01T10:00:00+00:00"}
    assert contents(docs) == [
        (uuid, [1, 2, 3], payload | {"fine": "1969-12-31T23:59:59.000000001"})
    ]
    assert docs.count({"zoned": datetime.datetime(2025, 3, 1, 10)}) == 1


@pytest.mark.parametrize("ids", [range(5, 11, 2), [9, 2**63, 4], ["z", "y", "x"], [1.0, 7.0, 3.0]])
def test_the_index_and_the_times_of_pandas(docs, tmp_path, ids):
    times = pd.to_datetime(["2025-07-01 12:00:00.123456789"] * 3).tz_localize("Europe/Paris")
    frame = pd.DataFrame({"vector": VECTORS, "at": times, "took": pd.Timedelta("1.5s")})
    frame.set_axis(pd.Index(ids, name="id")).to_parquet(tmp_path / "a.parquet")
    docs.upsert_file(tmp_path / "a.parquet")

    payload = {"at": "2025-07-01T12:00:00.123456789+02:00", "took": 1.5}
    assert contents(docs) == sorted(zip(ids, VECTORS, [payload] * 3, strict=True))


def test_an_unnamed_index_of_pandas_is_the_id_only_on_request(docs, tmp_path):
    texts = [str(np.array(vector)) for vector in VECTORS]
    pd.DataFrame({"vector": texts}, index=list("abc")).to_parquet(tmp_path / "a.parquet")
    with pytest.warns(UserWarning, match="pass id_column='__index_level_0__'"):
        docs.upsert_file(tmp_path / "a.parquet")
    docs.upsert_file(tmp_path / "a.parquet", id_column="__index_level_0__")
    assert contents(docs) == list(zip([0, 1, 2, *"abc"], VECTORS * 2, [{}] * 6, strict=True))


def test_a_folder_gives_all_its_data_or_says_what_it_left_out(docs, tmp_path):
    for name in "all/a.parquet.gzip", "all/cache-2024.parquet", "linked/b.parquet":
        saved(tmp_path / name, vector=VECTORS)
    pl.DataFrame({"vector": [[1.0, 2.0, 3.0]]}).write_ipc_stream(tmp_path / "all/stream.bin")
    pd.DataFrame().to_parquet(tmp_path / "all/empty.parquet")
    saved(tmp_path / "all/no-rows.parquet", vector=pa.array([], LISTS[0]))
    (tmp_path / "all/link").symlink_to(tmp_path / "linked")
    (tmp_path / "all/loop").symlink_to(tmp_path / "all")
    (tmp_path / "all/more.csv").touch()
    with pytest.warns(UserWarning, match="left out .'more.csv'."):
        assert docs.upsert_file(tmp_path / "all") == 10


def test_hdf5_datasets_are_chosen_by_their_paths(docs, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["e/vector"], file["e/id"], file["m/id"] = VECTORS[:2], [1, 2], [7, 8]
        file["e/link"], file["e/up"] = h5py.SoftLink("/m/id"), h5py.SoftLink("/")
    docs.upsert_file(tmp_path / "a.h5", id_column="m/id")
    assert contents(docs)[0] == (7, VECTORS[0], {"id": 1, "link": 7})


def test_a_partitioned_folder_gives_its_keys_and_numbers_its_rows_in_order(docs, tmp_path):
    saved(tmp_path / "all/year=2025/zip=01/part-10.parquet", vector=VECTORS[2:], extra=[True])
    saved(tmp_path / "all/year=2025/zip=01/part-2.parquet", vector=VECTORS[1:2])
    saved(tmp_path / "all/year=7/zip=a%2Fb/000_0", vector=VECTORS[:1])
    saved(tmp_path / "all/_temporary/part-3.parquet", vector=VECTORS)
    (tmp_path / "all/README.md").write_text("About")

    assert docs.upsert_file(tmp_path / "all") == 3
    assert contents(docs) == [
        (0, VECTORS[0], {"year": 7, "zip": "a/b"}),
        (1, VECTORS[1], {"year": 2025, "zip": "01"}),
        (2, VECTORS[2], {"year": 2025, "zip": "01", "extra": True}),
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"id_column": "SKU", "payload_columns": ["d*", "payload.id"]},
        {"no_id_column": True, "first_id": 40},
        {"coordinate_columns": ["d0..d2"], "payload_columns": []},
        {"coordinate_columns": ["d2", "D0", "d1"], "payload_columns": ["sku..d0"]},
        {"vector_column": "other"},
    ],
    ids=str,
)
def test_columns_are_chosen_as_the_cli_chooses_them(client, tmp_path, options):
    columns = {"ID": [3, 2, 1], "sku": list("xyz"), "Vector": VECTORS, "payload.id": [7, 8, 9]}
    columns |= {f"d{i}": [i + 1, 5, 6] for i in range(3)} | {"other": [[4.5, 5.5, 6.5]] * 3}
    table = saved(tmp_path / "a.parquet", **columns)
    text = tmp_path / "a.jsonl"
    text.write_text("".join(json.dumps(row) + "\n" for row in pa.table(columns).to_pylist()))
    flags = []
    for name, value in options.items():
        flag = "--no-payload" if value == [] else "--" + name.replace("_", "-")
        flags += [flag] if value in (True, []) else [flag, ",".join(map(str, np.ravel(value)))]
    assert run("svgdb", "--server", client.address, "import", "cli", text, *flags).returncode == 0

    for path in table, text:
        ours = client.create_collection(path.name, 3)
        ours.upsert_file(path, **options)
        assert contents(ours) == contents(client.collection("cli"))


def test_the_clis_formats_with_their_options_and_notes(either, tmp_path):
    docs = either.create_collection("docs", 3)
    np.save(tmp_path / "-a.npy", np.ones((4500, 3)))
    (tmp_path / "b.csv").write_text("doc_id;vector;zip;day\n1;1 2 3;10115;31/01/2024\n")

    assert docs.upsert_file([tmp_path / "-a.npy"] * 2) == 9000
    with pytest.warns(UserWarning, match="b.csv: there is no .id.*give id_column= doc_id"):
        docs.upsert_file(
            tmp_path / "b.csv", append=True, text_columns=["zip"], date_format="day=%d/%m/%Y"
        )
    assert docs.get([9000])[0].payload == {"doc_id": 1, "zip": "10115", "day": "2024-01-31"}


def test_hdf5_with_datasets_beside_the_vectors(docs, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("set/embeddings", data=np.array(VECTORS, ">f2"), compression="gzip")
        file["set/ids"] = ["a", "é", "c"]
        file["set/code"] = np.array([b"x", b"yy", b""])
        file["set/pair"] = np.arange(6).reshape(3, 2)
        file["set/short"] = [1]
    with pytest.warns(UserWarning, match="left out .*short.*another length"):
        docs.upsert_file(tmp_path / "a.h5")
    assert contents(docs)[2] == ("é", VECTORS[1], {"code": "yy", "pair": [2, 3]})


def test_hdf5_of_ann_benchmarks_and_with_a_compound_type(docs, tmp_path):
    with h5py.File(tmp_path / "ann.hdf5", "w") as file:
        file["train"], file["test"], file["neighbors"] = VECTORS, np.ones((3, 3)), np.eye(3)
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        file["rows"] = np.array([(9, [1, 2, 3], 0.5)], "u8,(3,)f4,f8").view(
            [("id", "u8"), ("vector", "f4", 3), ("x", "f8")]
        )
    docs.upsert_file([tmp_path / "ann.hdf5", tmp_path / "rows.h5"])
    docs.upsert_file(tmp_path / "ann.hdf5", vector_column="/test", payload_columns=[], first_id=20)

    assert contents(docs)[:4] == [
        *zip(range(3), VECTORS, [{}] * 3, strict=True),
        (9, [1, 2, 3], {"x": 0.5}),
    ]
    assert contents(docs)[4] == (20, [1, 1, 1], {})


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (None, r"vectors\[4500\] is null"),
        ([1, None, 3], r"vectors\[4500\]\[1\] is nan"),
        ([1, 2], r"vectors\[4500\] has 2 values"),
    ],
)
def test_a_bad_row_is_named_with_what_was_stored(either, tmp_path, bad, message):
    docs = either.create_collection("docs", 3)
    saved(tmp_path / "all/1.parquet", vector=VECTORS)
    saved(tmp_path / "all/2.parquet", vector=[[1.0, 2, 3]] * 4500 + [bad, [1, 2, 3]])
    with pytest.raises(svgdb.InvalidArgumentError, match=f"2.parquet: {message}") as caught:
        docs.upsert_file(tmp_path / "all")
    assert caught.value.stored == docs.count() == 3 + 4096


def test_rows_without_a_vector_can_be_kept(docs, tmp_path):
    path = saved(tmp_path / "a.parquet", vector=[None, VECTORS[0]], n=[1, 2])
    assert docs.upsert_file(path, vector_columns={"": "vector"}) == 2
    assert [hit.payload for hit in docs.search([0, 0, 0])] == [{"n": 2}]


def test_bad_files_and_arguments_store_nothing(docs, tmp_path):
    good = saved(tmp_path / "good.parquet", id=[1, 2, 3], vector=VECTORS, image=[b"\xff"] * 3)
    for name in "cut.parquet", "cut.arrow", "cut.h5":
        (tmp_path / name).write_bytes(good.read_bytes()[4:-9])
    (tmp_path / "bad.csv").write_text("id,vector\n1,1 2 3\n2,x\n")
    (tmp_path / "nothing").mkdir()
    months = pd.period_range("2024-01", periods=3, freq="M")
    pd.DataFrame({"vector": VECTORS, "month": months}).to_parquet(tmp_path / "periods.parquet")
    for path, options, message in [
        (good, {}, "column 'image': in row 0.*not text.*payload_columns"),
        ("periods.parquet", {}, "column 'month'.*periods"),
        (good, {"format": "orc"}, "one of parquet"),
        (good, {"vector_column": "emb"}, "'emb', which is not among 'id', 'vector'"),
        (good, {"first_id": 1, "payload_columns": []}, "the file has ids"),
        (good, {"delimiter": ";"}, "only for text files"),
        (good, {"colour": 1}, "not an argument"),
        (good, {"first_id": 0, "append": True}, "not both"),
        (saved(tmp_path / "2.parquet", vector=[[1, 2]]), {}, "takes 3"),
        ("cut.parquet", {}, "cannot read it as parquet"),
        ("cut.arrow", {}, "cannot read it as arrow"),
        ("cut.h5", {}, "cannot read it as hdf5"),
        ("bad.csv", {}, "bad.csv: line 3"),
        ("nothing", {}, "holds no Parquet"),
    ]:
        with pytest.raises(svgdb.InvalidArgumentError, match=message):
            docs.upsert_file(tmp_path / path, **options)
    with pytest.raises(FileNotFoundError):
        docs.upsert_file([saved(tmp_path / "fine.parquet", vector=VECTORS), tmp_path / "absent"])
    assert docs.count() == 0


def test_the_progress_bar_counts_to_the_end(docs, tmp_path, capsys):
    path = saved(tmp_path / "a.parquet", vector=[[1, 2, 3]] * 5000)
    docs.upsert_file(path)
    assert capsys.readouterr().err == ""
    docs.upsert_file(path, progress=True)
    assert "5000/5000" in capsys.readouterr().err


_GROWTH = """
import re, sys, svgdb
peak = lambda: int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]) >> 10
docs = svgdb.Client(sys.argv[1]).collection("docs")
docs.upsert_file(sys.argv[2])
before = peak()
docs.upsert_file(sys.argv[3])
print(peak() - before)
"""


def test_memory_does_not_grow_with_long_texts_that_a_dictionary_makes_small(client, docs, tmp_path):
    paths = [
        saved(tmp_path / f"{rows}.parquet", vector=[[1, 2, 3]] * rows, text=["a" * 50_000] * rows)
        for rows in (300, 2000)
    ]
    command = [sys.executable, "-c", _GROWTH, client.address, *paths]
    assert int(subprocess.check_output(command)) < 50


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "h5"])
def test_memory_does_not_grow_with_a_file_of_one_batch(client, tmp_path, suffix):
    # Equal vectors share a node, so the server has little to do.
    row = np.random.default_rng(1).standard_normal(1024, dtype=np.float32)
    paths = [tmp_path / f"{rows}.{suffix}" for rows in (8000, 64_000)]
    for path in paths:
        vectors = np.tile(row, (int(path.stem), 1))
        table = pa.table({"vector": pa.FixedSizeListArray.from_arrays(vectors.ravel(), 1024)})
        if suffix == "parquet":
            pq.write_table(table, path, use_dictionary=False, compression="none")
        elif suffix == "arrow":
            with pa.ipc.new_file(path, table.schema) as file:
                file.write(table)
        else:
            with h5py.File(path, "w") as file:
                file["vector"] = vectors
    docs = client.create_collection("docs", 1024)

    command = [sys.executable, "-c", _GROWTH, client.address, *paths]
    assert int(subprocess.check_output(command)) < (paths[1].stat().st_size >> 20) / 4
    assert docs.count() == 64_000
