"""Filters on "$id", against a model, and the refusal of writes that mistake "id" for it."""

import json
import operator
import random
import uuid

import numpy as np
import pandas as pd
import pytest
import svgdb
from server_process import run

IDS = [0, 1, 7, 2**53, 2**53 + 1, 2**63 - 1, 2**63, 2**64 - 1, "0", "7", "Z", "a", "ab", "é", "🙂"]
ABSENT = [2, 2**64 - 2, "aa", "~"]
ORDERS = {"$lt": operator.lt, "$lte": operator.le, "$gt": operator.gt, "$gte": operator.ge}


def passes(id, name, operand):
    if name in ORDERS:
        # UTF-8 bytes sort as code points do.
        return type(id) is type(operand) and ORDERS[name](id, operand)
    choices = operand if name in ("$in", "$nin") else [operand]
    return (id in choices) == (name in ("$eq", "$in"))


def draw_filter(rng, depth=0):
    """Returns a filter and the ids that it matches."""
    kind = rng.choice(["id", "id", "field", "$not", "$and", "$or"][: 3 if depth == 2 else 6])
    if kind == "field":
        return {"even": True}, set(IDS[::2])
    if kind == "id":
        name = rng.choice([*ORDERS, "$eq", "$ne", "$in", "$nin"])
        drawn = rng.sample(IDS + ABSENT, rng.randint(1, 6))
        operand = drawn if name in ("$in", "$nin") else drawn[0]
        return {"$id": {name: operand}}, {id for id in IDS if passes(id, name, operand)}
    (first, a), (second, b) = draw_filter(rng, depth + 1), draw_filter(rng, depth + 1)
    if kind == "$not":
        return {kind: first}, set(IDS) - a
    return {kind: [first, second]}, a & b if kind == "$and" else a | b


@pytest.fixture
def points(docs):
    vectors = np.random.default_rng(1).standard_normal((len(IDS), 3))
    docs.upsert(IDS, vectors, [{"even": row % 2 == 0} for row in range(len(IDS))])
    return docs


def test_every_call_agrees_with_the_model(client, points):
    rng = random.Random(1)
    for turn in range(150):
        filter, expected = draw_filter(rng)
        assert {point.id for point in points.scroll(filter)} == expected, filter
        assert {hit.id for hit in points.search([0, 0, 0], 100, filter)} == expected, filter
        assert points.count(filter) == len(expected), filter
        if turn % 5 == 0:
            assert points.update_payload(filter=filter, set={"turn": turn}) == len(expected)
            assert {point.id for point in points.scroll({"turn": turn})} == expected
            words = "--json", "scroll", "docs", "--filter", json.dumps(filter)
            lines = run("svgdb", "--server", client.address, *words, check=True).stdout.splitlines()
            assert {json.loads(line)["id"] for line in lines} == expected, filter


def test_deleted_and_rewritten_points_are_followed(points):
    assert points.delete(filter={"$id": {"$nin": [1, 7, "a"]}}) == len(IDS) - 3
    points.upsert([7, 8], np.ones((2, 3)))
    assert [point.id for point in points.scroll({"$id": {"$gte": 0, "$ne": 1}})] == [7, 8]


@pytest.mark.parametrize(
    "choices",
    [range(2), {0, 1}, np.uint64([0, 1]), pd.Index([0, 1]), {0: 0, 1: 0}.keys()],
    ids=repr,
)
def test_ids_come_in_any_container(points, choices):
    assert [point.id for point in points.scroll({"$id": {"$in": choices}})] == [0, 1]


@pytest.mark.parametrize("id", [uuid.UUID(int=5), np.uint64(2**64 - 3), np.str_("x")], ids=repr)
def test_an_id_is_taken_as_upsert_takes_it(points, id):
    points.upsert([id], [[1, 2, 3]])
    assert list(points.scroll({"$id": id})) == points.get([id]) != []


@pytest.mark.parametrize(
    "filter",
    [
        {"id": {"$nin": [1, 7]}},
        {"id": {"$ne": 1}},
        {"$not": {"id": {"$in": [1]}}},
        {"id": {"$not": {"$gt": 5}}, "even": True},
        {"$or": [{"id": {"$nin": ["a"]}}, {"even": True}]},
    ],
    ids=json.dumps,
)
def test_a_write_that_mistakes_id_for_the_points_own_is_refused(client, points, filter):
    before = list(points.scroll())
    with pytest.raises(svgdb.Error, match=r"\$id") as caught:
        points.delete(filter=filter)
    assert "may have" not in str(caught.value)
    with pytest.raises(svgdb.Error, match=r"\$id"):
        points.update_payload(filter=filter, clear=True)
    refused = run(
        "svgdb", "--server", client.address, "delete", "docs", "--filter", json.dumps(filter)
    )

    assert refused.returncode == 1 and "$id" in refused.stderr
    assert list(points.scroll()) == before


def test_id_still_names_a_payload_field(points):
    assert points.count({"id": {"$nin": [1]}}) == len(IDS)
    assert points.delete(filter={"id": 1}) == 0
    points.update_payload([7], set={"id": 1})
    assert points.delete(filter={"id": {"$nin": [1]}}) == len(IDS) - 1
    assert [point.id for point in points.scroll()] == [7]
