"""Writing, reading, changing and deleting points."""

import datetime
import uuid

import numpy as np
import pytest
import svgdb


def nested(levels):
    return {"a": nested(levels - 1)} if levels > 1 else {"a": 1}


def test_points_come_back_as_they_were_stored(either):
    docs = either.create_collection("docs", 4, "cosine")
    ids = [0, 7, "7", 2**64 - 1, "é" * 256]
    vectors = np.random.default_rng(1).standard_normal((5, 4), dtype=np.float32)
    payloads = [
        {"big": 9007199254740993, "least": -(2**63), "whole": 1.0, "yes": True, "zero": 0},
        {"": "", "dict": {}, "list": [], "mixed": [1, "ü", [None, {"x": 0.1}]], "none": None},
        nested(32),
        {},
        None,
    ]
    assert docs.upsert(ids, vectors, payloads) == 5

    points = docs.get([*ids, "absent"])
    assert [point.id for point in points] == ids
    assert np.array([point.vector for point in points]).tobytes() == vectors.tobytes()
    # Unlike ==, repr tells 1 from 1.0 and from True.
    assert repr([point.payload for point in points]) == repr([p or {} for p in payloads])
    (group,) = docs.search_groups(vectors[2], group_by=".".join("a" * 32))
    assert group.hits[0].payload == nested(32)


def test_numpy_values_times_and_uuids_are_stored_in_their_json_forms(docs):
    key = uuid.UUID(int=5)
    payload = {
        "array": np.arange(4).reshape(2, 2),
        "day": datetime.date(2020, 1, 2),
        "key": key,
        "scalars": (np.uint8(3), np.float16(0.5), np.bool_(True), np.str_("a"), np.array(2)),
        "times": np.array(["2020-01-02T03:04:05"], "datetime64[ns]"),
    }
    docs.upsert([key], [[1, 2, 3]], [payload])

    assert docs.get([str(key)])[0].payload == {
        "array": [[0, 1], [2, 3]],
        "day": "2020-01-02",
        "key": str(key),
        "scalars": [3, 0.5, True, "a", 2],
        "times": ["2020-01-02T03:04:05.000000000"],
    }


def test_a_projection_narrows_what_is_returned(docs):
    docs.upsert([1], [[1, 2, 3]], [{"a": {"b": 1, "c": 2}, "d": 3}])

    assert docs.get([1], with_payload=["a.b"], with_vector=False) == [
        svgdb.Point(1, None, {"a": {"b": 1}})
    ]
    assert docs.get([1], with_payload=False) == [svgdb.Point(1, np.float32([1, 2, 3]), {})]
    assert docs.get([1], with_payload=False) != [svgdb.Point(1, np.float32([1, 2, 4]), {})]


def test_payloads_change_and_points_go_by_ids_or_by_filter(either):
    docs = either.create_collection("docs", 1)
    docs.upsert(range(4), [[i] for i in range(4)], [{"n": i, "old": True} for i in range(4)])

    assert docs.update_payload([0, 99], set={"new": 1}, remove=["old"]) == 1
    assert docs.update_payload(filter={"n": 1}, clear=True, set={"only": 1}) == 1
    assert docs.delete([2, 99]) == 1
    assert docs.delete(filter={"n": {"$gt": 2}}) == 1
    assert [point.payload for point in docs.scroll()] == [{"n": 0, "new": 1}, {"only": 1}]


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"filter": {}},
        {"filter": {"$and": []}},
        {"filter": {"$or": [{}]}},
        {"ids": "ab"},
        {"ids": b"\x01"},
        {"ids": 1},
        {"ids": [True]},
        {"ids": {"a": 1}},
        {"ids": [1], "filter": {"n": 1}},
    ],
    ids=str,
)
def test_a_slip_deletes_and_clears_nothing(docs, arguments):
    docs.upsert([1, "a", "b"], np.eye(3), [{"n": 1}] * 3)

    with pytest.raises(svgdb.InvalidArgumentError):
        docs.delete(**arguments)
    with pytest.raises(svgdb.InvalidArgumentError):
        docs.update_payload(**arguments, clear=True)
    assert docs.count({"n": 1}) == 3


def test_empty_lists_do_nothing(docs):
    docs.upsert([1], [[1, 2, 3]])

    assert (docs.upsert([], []), docs.delete([]), docs.update_payload([], clear=True)) == (0, 0, 0)
    assert (docs.get([]), docs.search_batch([]), docs.count()) == ([], [], 1)


def test_long_reads_return_every_point_once(either):
    docs = either.create_collection("docs", 1)
    ids = list(range(5000))
    docs.upsert(ids, [[i % 10] for i in ids], [{"odd": i % 2 == 1} for i in ids])

    assert [point.id for point in docs.get(ids[::-1])] == ids[::-1]
    assert [point.id for point in docs.scroll({"odd": True})] == ids[1::2]
    first = docs.scroll_page(limit=4990)
    last = docs.scroll_page(cursor=first.next_cursor)
    assert ([point.id for point in last.points], last.next_cursor) == (ids[4990:], None)
    assert len(docs.scroll_page(max_bytes=1).points) == 1
