"""Every container of vectors stores the same points, and bad input stores none."""

import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import svgdb

ROWS = [[1.0, 2.0, 3.0], [4.0, 0.0, -6.0]]
ARRAY = np.array(ROWS)
LOOP = {}
LOOP["self"] = LOOP

VECTORS = {
    "lists": lambda: ROWS,
    "generator": lambda: (tuple(row) for row in ROWS),
    "list of arrays": lambda: list(ARRAY),
    **{kind: lambda kind=kind: ARRAY.astype(kind) for kind in ["f2", "f4", ">f4", ">f8", "g", "b"]},
    "objects": lambda: ARRAY.astype(object),
    "Fortran order": lambda: np.asfortranarray(ARRAY),
    "strided": lambda: np.repeat(ARRAY, 2, axis=1)[:, ::2],
    "frame": lambda: pd.DataFrame(ROWS),
    "nullable frame": lambda: pd.DataFrame(ROWS, dtype="Float64"),
    "series": lambda: pd.Series(list(ARRAY), index=[9, 3]),
    "Arrow series": lambda: pd.Series(ROWS, dtype=pd.ArrowDtype(pa.list_(pa.float32()))),
    "Arrow lists": lambda: pa.array(ROWS),
    "Arrow slice": lambda: pa.array([[9, 9, 9], *ROWS], pa.list_(pa.float32(), 3))[1:],
    "Arrow chunks": lambda: pa.chunked_array([ROWS[:1], ROWS[1:]], pa.large_list(pa.float64())),
    "Arrow tensors": lambda: pa.FixedShapeTensorArray.from_numpy_ndarray(ARRAY),
}


@pytest.mark.parametrize("kind", VECTORS)
def test_vectors_come_in_any_container(docs, kind):
    docs.upsert([0, 1], VECTORS[kind]())

    assert [point.vector.tolist() for point in docs.scroll()] == ROWS
    assert [hits[0].id for hits in docs.search_batch(VECTORS[kind]())] == [0, 1]


def test_vectors_come_from_a_mapped_file(docs, tmp_path):
    np.save(tmp_path / "rows.npy", ARRAY)
    docs.upsert([0, 1], np.load(tmp_path / "rows.npy", mmap_mode="r"))

    assert [point.vector.tolist() for point in docs.scroll()] == ROWS


@pytest.mark.parametrize("container", [iter, np.array, pd.Series, pd.Index, pa.array])
@pytest.mark.parametrize("ids", [[1, 2**53 + 1], ["a", "b"]], ids=str)
def test_ids_come_in_any_container(docs, container, ids):
    docs.upsert(container(ids), ROWS)

    assert [point.id for point in docs.get(container(ids))] == ids


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ids": [1, -2]}, r"ids\[1\] is -2"),
        ({"ids": [1, 2**64]}, r"ids\[1\] is 18446744073709551616"),
        ({"ids": [1, 2.0]}, r"ids\[1\] is 2.0"),
        ({"ids": [1, None]}, r"ids\[1\] is None"),
        ({"ids": [1, ""]}, r"ids\[1\] has 0 bytes"),
        ({"ids": [1, "\ud800"]}, "lone surrogate"),
        ({"ids": "ab"}, "must be a list"),
        ({"ids": {1, 2}}, "has no order"),
        ({"ids": [1]}, "1 ids but 2 vectors"),
        ({"vectors": None}, "vectors is None"),
        ({"vectors": [1, 2]}, r"pass a single vector as \[vector\]"),
        ({"vectors": [[1, 2], [3, 4]]}, "has 2 values but collection"),
        ({"vectors": [[], []]}, "has 0 values but collection"),
        ({"vectors": [[1, 2, 3], [1, 2]]}, r"vectors\[1\] has 2 values"),
        ({"vectors": pa.array([[1, 2, 3, 4], [1, 2]])}, r"vectors\[1\] has 2 values"),
        ({"vectors": pa.array([[1, 2, 3], None])}, r"vectors\[1\] is None"),
        ({"vectors": pa.array([[1, 2, 3], [1, None, 3]])}, r"vectors\[1\]\[1\] is nan"),
        ({"vectors": [[1, 2, 3], ["1", "2", "3"]]}, r"vectors\[1\] is \['1'"),
        ({"vectors": [[1, 2, 3], [1, 2, 1e300]]}, r"vectors\[1\]\[2\] is 1e\+300"),
        ({"vectors": [[1, 2, 3], [1e30, 2, 3]]}, r"vectors\[1\]\[0\] is 1e\+30"),
        ({"vectors": np.ma.masked_equal(ARRAY, 0)}, r"vectors\[1\]\[1\] is nan"),
        ({"vectors": ARRAY * 1j}, "real numbers"),
        ({"payloads": [{}]}, "2 ids but 1 payloads"),
        ({"payloads": {"a": 1, "b": 2}}, "must be a list"),
        ({"payloads": [{}, "text"]}, r"payloads\[1\] is 'text' but must be a dict"),
        ({"payloads": [{}, {1: 2}]}, r"a key of payloads\[1\] is 1"),
        ({"payloads": [{}, {"a": [np.nan]}]}, r"payloads\[1\]\['a'\]\[0\] is nan"),
        ({"payloads": [{}, {"a": [pd.NaT]}]}, "pass None for a missing value"),
        ({"payloads": [{}, {"a": np.uint64(2**63)}]}, "signed 64-bit"),
        ({"payloads": [{}, {"a": decimal.Decimal(1)}]}, "of type Decimal"),
        ({"payloads": [{}, LOOP]}, "deeper than 32"),
    ],
)
def test_bad_input_is_named_and_stores_nothing(docs, arguments, message):
    with pytest.raises(svgdb.InvalidArgumentError, match=message):
        docs.upsert(**{"ids": [1, 2], "vectors": ROWS, **arguments})
    assert docs.count() == 0
