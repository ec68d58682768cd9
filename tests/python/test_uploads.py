"""Uploads that take several requests."""

import grpc
import numpy as np
import pytest
import svgdb

ROWS, DIMENSION = 160, 16_384  # 10 MiB


@pytest.fixture
def vectors():
    return np.random.default_rng(4).standard_normal((ROWS, DIMENSION), dtype=np.float32)


@pytest.fixture
def wide(proxy):
    with svgdb.Client(proxy.address) as client:
        yield client.create_collection("wide", DIMENSION, "cosine")


def test_a_large_upload_is_split_and_shows_progress(connect, proxy, vectors, capsys):
    wide = connect(proxy.address).create_collection("wide", DIMENSION)

    assert wide.upsert(range(ROWS), vectors, progress=True) == ROWS
    assert proxy.calls.count("Upsert") == 3
    assert np.array_equal([point.vector for point in wide.scroll()], vectors)
    assert f"{ROWS}/{ROWS}" in capsys.readouterr().err


def test_the_last_of_equal_ids_counts_across_requests(wide, vectors):
    wide.upsert([1] * ROWS, vectors)
    assert list(wide.scroll()) == [svgdb.Point(1, vectors[-1], {})]


def test_an_atomic_upload_is_one_request_or_none(wide, proxy, vectors):
    with pytest.raises(svgdb.ResourceExhaustedError, match=r"64 MiB.*leave out atomic=True"):
        wide.upsert(range(1024), np.broadcast_to(vectors[0], (1024, DIMENSION)), atomic=True)
    wide.upsert(range(ROWS), vectors, atomic=True)
    assert (proxy.calls.count("Upsert"), wide.count()) == (1, ROWS)


@pytest.mark.parametrize(
    ("id", "coordinate", "payload", "message"),
    [
        ("x" * 513, 1, {}, r"ids\[159\] has 513 bytes"),
        (159, np.inf, {}, r"vectors\[159\]\[0\] is inf"),
        (159, 0, {}, r"vectors\[159\] is all zeros"),
        (159, 1, {"text": "x" * 2**20}, r"payloads\[159\] takes"),
    ],
    ids=["id", "infinity", "zero", "payload"],
)
def test_a_bad_last_row_stores_nothing(wide, vectors, id, coordinate, payload, message):
    vectors[-1] = coordinate
    with pytest.raises(svgdb.InvalidArgumentError, match=message) as caught:
        wide.upsert([*range(ROWS - 1), id], vectors, [{}] * (ROWS - 1) + [payload])
    assert caught.value.stored == wide.count() == 0


def test_a_payload_is_measured_as_the_server_measures_it(docs):
    numbers = [sign * 2**bits + step for bits in range(63) for sign in (1, -1) for step in (-1, 0)]
    texts = ["é" * size for size in (0, 15, 16, 127, 128)]
    payload = {"parts": [numbers, texts, 0.5, 0.1, 1e300, None, True, {}], "fill": "x" * 2**20}
    with pytest.raises(svgdb.InvalidArgumentError, match="takes") as by_server:
        docs.update_payload([1], set=payload)
    with pytest.raises(svgdb.InvalidArgumentError, match="takes") as by_client:
        docs.upsert([1], [[1, 2, 3]], [payload])
    assert str(by_client.value).split("takes")[1] == str(by_server.value).split("takes")[1]


def test_a_failure_midway_says_where_to_resume(wide, proxy, vectors):
    proxy.lose_reply("Upsert", 2, grpc.StatusCode.INTERNAL)
    outcome = "rows 0 to 62 were stored, rows 63 to 125 may have been"
    with pytest.raises(svgdb.InternalError, match=outcome) as caught:
        wide.upsert(range(ROWS), vectors)

    stored = caught.value.stored
    assert stored == 63
    wide.upsert(range(stored, ROWS), vectors[stored:])
    assert np.array_equal([point.vector for point in wide.scroll()], vectors)


def test_moving_an_alias_midway_does_not_scatter_the_rows(client, wide, proxy, vectors):
    other = client.create_collection("other", DIMENSION)
    client.update_aliases({"live": "wide"})
    proxy.after("Upsert", 1, lambda _: client.update_aliases({"live": "other"}))
    with svgdb.Client(proxy.address) as proxied:
        proxied.collection("live").upsert(range(ROWS), vectors)

    assert client.list_aliases() == {"live": "other"}
    assert (wide.count(), other.count()) == (ROWS, 0)
