"""Setting nested payload fields by path."""

import grpc
import numpy as np
import pytest
import svgdb
from server_process import run

PAYLOADS = [{"m": {"g": 1, "h": 2}, "k": 1}, {"k": 1}, {"m": None, "k": 1}, {"m": 3}]


@pytest.fixture
def points(docs):
    docs.upsert(range(4), np.ones((4, 3)), PAYLOADS)
    return docs


def payloads(docs):
    return [point.payload for point in docs.scroll()]


def test_a_path_sets_one_field_and_creates_what_is_missing(either, points):
    same = either.collection("docs")
    assert same.update_payload(filter={"k": 1}, set_paths={"m.g": 5, "a.b.c": [1]}) == 3

    added = {"a": {"b": {"c": [1]}}, "k": 1}
    assert payloads(points) == [
        {"m": {"g": 5, "h": 2}} | added,
        *[{"m": {"g": 5}} | added] * 2,
        {"m": 3},
    ]
    assert (points.count({"m.g": 5}), points.count({"m.g": 1})) == (3, 0)


def test_paths_apply_last_and_set_keeps_its_dots(points):
    points.update_payload([0], remove=["k"], set={"m": {"x": 1}, "m.g": 2}, set_paths={"m.y": None})
    assert payloads(points)[0] == {"m": {"x": 1, "y": None}, "m.g": 2}


@pytest.mark.parametrize("paths", [{"m.g": 5}, {"a": {}, "a.b": 1}, {"": 1}, ["m.g"]], ids=str)
def test_a_path_that_cannot_be_set_changes_no_point(points, paths):
    with pytest.raises(svgdb.InvalidArgumentError):
        points.update_payload(range(4), set={"other": 1}, set_paths=paths)
    assert payloads(points) == PAYLOADS


def test_the_command_line_sets_paths_only_when_asked(client, points):
    for options in [0, "--paths"], [1]:
        words = "payload", "set", "docs", *options, "--payload", '{"m.g": 5}'
        run("svgdb", "--server", client.address, *words, check=True)
    assert payloads(points)[:2] == [{"m": {"g": 5, "h": 2}, "k": 1}, {"k": 1, "m.g": 5}]


def test_a_server_that_would_skip_the_paths_is_not_sent_them(nodes):
    def refuse_id_test(context):
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, "filter.condition.field is empty")

    old = nodes[0]
    old.answer("Count", refuse_id_test, refuse_id_test)
    with svgdb.Client(old.address) as client, pytest.raises(svgdb.UnimplementedError, match="old"):
        client.collection("docs").update_payload([1], clear=True, set_paths={"m.g": 5})
    words = "payload", "set", "docs", 1, "--paths", "--payload", '{"m.g": 5}'
    assert "too old" in run("svgdb", "--server", old.address, *words).stderr
    assert old.requests["UpdatePayload"] == []
