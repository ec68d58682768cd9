"""pandas, Arrow and Parquet."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import svgdb

EXPECTED = [
    svgdb.Point(
        "a",
        np.float32([1, 2, 3]),
        {"big": 2**53 + 1, "price": 1.5, "seen": "2020-01-02T03:04:05", "tags": ["x", "y"]},
    ),
    svgdb.Point("b", np.float32([4, 5, 6]), {"color": "red", "tags": []}),
]


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "ID": ["a", "b"],
            "Embedding": [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]],
            "big": pd.array([2**53 + 1, None], "Int64"),
            "color": pd.Categorical([None, "red"]),
            "price": [1.5, np.nan],
            "seen": pd.to_datetime(["2020-01-02 03:04:05", None]),
            "tags": [["x", "y"], []],
        },
        index=["unnamed", "index"],
    )


def saved(frame, path):
    frame.to_parquet(path)
    return path


FORMS = {
    "frame": lambda frame, path: frame,
    "indexed frame": lambda frame, path: frame.set_index("ID"),
    "table": lambda frame, path: pa.table(frame),
    "record batch": lambda frame, path: pa.record_batch(frame),
    "reader": lambda frame, path: pa.table(frame).to_reader(1),
    "Parquet by Arrow": lambda frame, path: pq.read_table(saved(frame, path)),
    "Parquet by pandas": lambda frame, path: pd.read_parquet(saved(frame, path)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_stores_the_same_points(docs, frame, form, tmp_path):
    assert docs.upsert_table(FORMS[form](frame, tmp_path / "rows.parquet")) == 2
    assert list(docs.scroll()) == EXPECTED


def test_a_table_can_be_the_payloads(docs, frame):
    docs.upsert(frame["ID"], frame["Embedding"], frame.drop(columns=["ID", "Embedding"]))
    assert list(docs.scroll()) == EXPECTED


def test_columns_can_be_chosen(either, frame):
    docs = either.create_collection("docs", 3)
    table = frame.assign(sku=[7, 8], other=[[0, 0, 1], [0, 0, 2]])
    docs.upsert_table(table, id_column="sku", vector_column="other", payload_columns=["ID"])

    assert docs.get([8]) == [svgdb.Point(8, np.float32([0, 0, 2]), {"ID": "b"})]


def test_an_empty_table_stores_nothing(docs, frame):
    assert docs.upsert_table(frame[:0]) == docs.upsert_table(pa.table(frame).slice(0, 0)) == 0


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.drop(columns="ID"), {}, "no column named 'id'.*id_column="),
        (lambda f: f.assign(vector=f["Embedding"]), {}, "choose with vector_column="),
        (lambda f: f.rename(columns={"big": "price"}), {}, "2 columns named 'price'"),
        (lambda f: f.assign(Embedding=["[1, 2, 3]"] * 2), {}, r"vectors\[0\] is '\[1, 2, 3\]'"),
        (lambda f: f.assign(raw=[None, b"x"]), {}, r"payloads\[1\]\['raw'\] is of type bytes"),
        (lambda f: f, {"payload_columns": ["cost"]}, "no column named 'cost'"),
        (lambda f: "rows.parquet", {}, "must be a pandas DataFrame"),
    ],
)
def test_an_unclear_table_is_refused(docs, frame, change, options, message):
    with pytest.raises(svgdb.InvalidArgumentError, match=message):
        docs.upsert_table(change(frame), **options)
    assert docs.count() == 0
