"""The JSON form of filters means what it means to the command line."""

import json
import subprocess

import numpy as np
import pytest
import svgdb
from server_process import BINARIES

PAYLOADS = [
    {
        "color": "red",
        "price": 5,
        "tags": ["new", "sale"],
        "$ref": "x",
        "seen": "2025-03-01T12:00:00+09:00",
    },
    {
        "color": "red",
        "price": 15.5,
        "size": {"eu": 42, "$ref": "y"},
        "$id": 2,
        "seen": "2025-03-01",
    },
    {"color": "blue", "price": 9007199254740993, "sold": True, "$$and": 1, "seen": "never"},
    {"color": None, "price": 9007199254740992},
    {},
]


def negated(times, inner):
    return negated(times - 1, {"$not": inner}) if times else inner


@pytest.fixture
def shop(docs):
    docs.upsert(range(5), np.ones((5, 3)), PAYLOADS)
    return docs


def command_line(client, filter):
    command = [BINARIES / "svgdb", "--server", client.address, "--json", "scroll", "docs"]
    return subprocess.run([*command, "--filter", json.dumps(filter)], capture_output=True)


@pytest.mark.parametrize(
    ("filter", "expected"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"color": "red", "price": {"$lt": 10}}, [0]),
        ({"color": None}, [3]),
        ({"color": {"$ne": "red"}}, [2, 3, 4]),
        ({"price": {"$gte": 5, "$lte": 15.5}}, [0, 1]),
        ({"price": {"$eq": 9007199254740993}}, [2]),
        ({"price": {"$gt": 9007199254740992}}, [2]),
        ({"price": {"$not": {"$gt": 5, "$lt": 20}}}, [0, 2, 3, 4]),
        ({"color": {"$not": "red"}}, [2, 3, 4]),
        ({"color": {"$in": ["blue", None]}}, [2, 3]),
        ({"color": {"$in": []}}, []),
        ({"color": {"$nin": []}}, [0, 1, 2, 3, 4]),
        ({"color": {"$exists": False}}, [4]),
        ({"sold": True}, [2]),
        ({"sold": 1}, []),
        ({"$or": [{"size.eu": 42}, {"tags": "sale"}]}, [0, 1]),
        ({"$or": []}, []),
        ({"$and": [{"color": "red"}, {"$not": {"price": 5}}]}, [1]),
        ({"$not": {}}, []),
        ({"$id": 2}, [2]),
        ({"$id": {"$gt": 0, "$nin": [1, "3"]}, "color": {"$ne": "blue"}}, [3, 4]),
        ({"$id": {"$not": {"$gte": 1, "$lt": 4}}}, [0, 4]),
        ({"$id": {"$in": []}}, []),
        ({"$$ref": "x"}, [0]),
        ({"$$id": 2}, [1]),
        ({"$$$and": {"$exists": True}}, [2]),
        ({"size.$ref": "y"}, [1]),
        ({"seen": {"$date": "2025-03-01T03:00:00Z"}}, [0]),
        ({"seen": {"$lt": {"$date": "2025-03-01T04:00:00Z"}}}, [0, 1]),
        ({"seen": {"$lt": "2025-03-01T04:00:00Z"}}, [1]),
        ({"seen": {"$in": [{"$date": "2025-03-01T00:00:00Z"}, "never"]}}, [1, 2]),
        ({"seen": {"$nin": [{"$date": "2025-03-01T00:00:00Z"}, "never"]}}, [0, 3, 4]),
        ({"seen": {"$not": {"$date": "2025-03-01"}}}, [0, 2, 3, 4]),
        (negated(31, {"color": "red"}), [2, 3, 4]),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_filter_matches(client, shop, filter, expected):
    assert [point.id for point in shop.scroll(filter)] == expected
    listed = command_line(client, filter)
    assert listed.returncode == 0
    assert [json.loads(line)["id"] for line in listed.stdout.splitlines()] == expected


@pytest.mark.parametrize(
    ("filter", "message"),
    [
        ("color = red", "must be a dict"),
        ({"color": ["red"]}, r'write \{"\$in"'),
        ({"size": {"eu": 42}}, "write 'size.eu'"),
        ({"color": {}}, "has no test"),
        ({"color": {"$like": "r"}}, "is not an operator"),
        ({"color": {"$in": "red"}}, "must be a list"),
        ({"color": {"$in": [["red"]]}}, "a single value"),
        ({"color": {"$eq": {}}}, "a single value"),
        ({"color": {"$lt": None}}, "a number or a string"),
        ({"color": {"$exists": 1}}, "True or False"),
        ({"price": 2**63}, "signed 64-bit"),
        ({"$lt": 5}, "stands where a field"),
        ({"$or": {"color": "red"}}, "must be a list"),
        ({"$ref": "x"}, r"write '\$\$ref'"),
        ({"size": {"$ref": "x"}}, r"write 'size\.\$ref'"),
        ({"$id": -1}, "an integer from 0"),
        ({"$id": {"$in": [2**64]}}, "an integer from 0"),
        ({"$id": 1.0}, "an integer from 0"),
        ({"$id": True}, "an integer from 0"),
        ({"$id": ""}, "has 0 bytes"),
        ({"$id": [1]}, r'write \{"\$in"'),
        ({"$id": {"$exists": True}}, r"not an operator of \$id"),
        ({"$id": {"$date": "2025-03-01"}}, "an integer from 0"),
        ({"seen": {"$date": 5}}, "alone with a string"),
        ({"seen": {"$date": "2025-03-01", "$lt": 5}}, "alone with a string"),
        ({"seen": {"$gt": {"$date": "2025-02-30"}}}, "2025-02-30"),
        (negated(31, {"seen": {"$in": [{"$date": "2025-03-01"}, 1]}}), "nests more than 32"),
        ({"$or": ["red"]}, r"\['\$or'\]\[0\] is 'red'"),
        (negated(32, {"color": "red"}), "nests more than 32"),
        (negated(31, {"color": "red", "price": 5}), "nests more than 32"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_malformed_filter_is_refused(client, docs, filter, message):
    with pytest.raises(svgdb.InvalidArgumentError, match=message):
        docs.count(filter)
    assert command_line(client, filter).returncode != 0


@pytest.mark.parametrize("choices", [(5, 6), {5, 6}, range(5, 7), np.array([5, 6])], ids=str)
def test_in_takes_any_collection(shop, choices):
    assert [point.id for point in shop.scroll({"price": {"$in": choices}})] == [0]
