"""pandas, Arrow, Parquet, Polars and Hugging Face."""

import datasets
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import svgdb
from sample import contents, fill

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


def records(frame):
    """Returns the rows as dicts, with NaN, NaT and NA kept as they are."""
    return [row._asdict() for row in frame.itertuples(index=False)]


def dataset(frame):
    return datasets.Dataset.from_pandas(frame.astype({"color": object}), preserve_index=False)


FORMS = {
    "frame": lambda frame, path: frame,
    "indexed frame": lambda frame, path: frame.set_index("ID"),
    "table": lambda frame, path: pa.table(frame),
    "record batch": lambda frame, path: pa.record_batch(frame),
    "reader": lambda frame, path: pa.table(frame).to_reader(1),
    "Polars": lambda frame, path: pl.from_pandas(frame),
    "lazy Polars": lambda frame, path: pl.from_pandas(frame).lazy(),
    "Polars arrays": lambda frame, path: pl.from_pandas(frame).cast(
        {"Embedding": pl.Array(pl.Float32, 3)}
    ),
    "Hugging Face": lambda frame, path: dataset(frame),
    "Hugging Face in NumPy's format": lambda frame, path: dataset(frame).with_format("numpy"),
    "a selection of Hugging Face": lambda frame, path: dataset(
        pd.concat([frame, frame.assign(ID=["x", "y"])])
    ).select([1, 0]),
    "Parquet by Arrow": lambda frame, path: pq.read_table(saved(frame, path)),
    "Parquet by pandas": lambda frame, path: pd.read_parquet(saved(frame, path)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_stores_the_same_points(docs, frame, form, tmp_path):
    assert docs.upsert_table(FORMS[form](frame, tmp_path / "rows.parquet")) == 2
    assert list(docs.scroll()) == EXPECTED


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, records])
def test_a_table_or_its_records_can_be_the_payloads(docs, frame, form):
    docs.upsert(frame["ID"], frame["Embedding"], form(frame.drop(columns=["ID", "Embedding"])))
    assert list(docs.scroll()) == EXPECTED


@pytest.mark.parametrize("form", [pl.from_pandas, dataset])
def test_single_columns_are_ids_and_vectors(docs, frame, form):
    table = form(frame)
    docs.upsert(table["ID"], table["Embedding"])

    assert [p.vector.tolist() for p in docs.get(table["ID"])] == list(frame["Embedding"])
    assert [hits[0].id for hits in docs.search_batch(table["Embedding"])] == ["a", "b"]


def test_a_table_of_scroll_stores_the_same_points(client):
    source = fill(client, "source", 30)
    source.upsert([2**64 - 1], np.ones((1, 8)), [{"id": 1, "payload": {"a": None}, "null": None}])
    copy = client.create_collection("copy", 8)
    copy.upsert_table(pd.DataFrame(source.scroll()))

    assert contents(copy) == contents(source)


@pytest.mark.parametrize("form", [pl.DataFrame, lambda points: pa.table(pd.DataFrame(points))])
def test_a_typed_table_of_scroll_stores_the_same_points(client, docs, frame, form):
    docs.upsert_table(frame)
    copy = client.create_collection("copy", 3)
    copy.upsert_table(form(list(docs.scroll())))

    assert list(copy.scroll()) == EXPECTED


def test_a_column_named_payload_can_stay_one_field(docs):
    table = pd.DataFrame({"id": [1], "vector": [[1, 2, 3]], "payload": [{"a": 1}]})
    docs.upsert_table(table, payload_columns=["payload"])
    docs.upsert_table(table.assign(id=2, kind="event"))
    docs.upsert_table(table.assign(id=3, payload="text"))

    assert [point.payload for point in docs.scroll()] == [
        {"payload": {"a": 1}},
        {"kind": "event", "payload": {"a": 1}},
        {"payload": "text"},
    ]


@pytest.mark.parametrize("form", [pa.table, pa.Table.to_pandas, pl.from_arrow])
def test_a_gap_inside_a_cell_is_null(docs, form):
    cells = {"pages": [[1, None]], "parts": [{"sizes": [None, 0.5]}]}
    docs.upsert_table(form(pa.table({"id": [1], "vector": [[1, 2, 3]], **cells})))

    assert docs.get([1])[0].payload == {label: cell for label, [cell] in cells.items()}


def test_a_missing_id_is_named_and_the_other_rows_load(docs):
    table = pd.DataFrame({"id": [1, 2, None], "vector": [[1, 2, 3]] * 3})
    for form in table, table.convert_dtypes(), pa.table(table), pl.from_pandas(table):
        with pytest.raises(svgdb.InvalidArgumentError, match=r"ids\[2\] is"):
            docs.upsert_table(form)
    ids = table.dropna()["id"]

    assert docs.upsert_table(table.dropna()) == 2
    assert [point.id for point in docs.get(ids)] == [1, 2]
    assert docs.count({"$id": {"$in": ids}}) == docs.delete(ids) == 2


@pytest.mark.parametrize(
    "ids", [np.float64([1, 2**53]), np.float32([1, 2**24]), np.float64([1, 1.5])]
)
def test_floats_that_may_not_be_the_ids_meant_are_refused(docs, ids):
    with pytest.raises(svgdb.InvalidArgumentError, match=r"ids\[1\] is .* a whole number below"):
        docs.upsert(ids, np.ones((2, 3)))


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
        (lambda f: datasets.DatasetDict(train=dataset(f)), {}, r"splits \['train'\]"),
        (lambda f: dataset(f).to_iterable_dataset(), {}, "pass each batch"),
        (lambda f: "rows.parquet", {}, "must be a pandas DataFrame"),
    ],
)
def test_an_unclear_table_is_refused(docs, frame, change, options, message):
    with pytest.raises(svgdb.InvalidArgumentError, match=message):
        docs.upsert_table(change(frame), **options)
    assert docs.count() == 0
