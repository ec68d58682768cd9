"""Checks that hold on one server and in a cluster alike.

`handles` are handles of one collection of two dimensions, each through another node.
"""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
import svgdb

_WRITERS = 6


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def _write_version(docs, version, **options):
    """The number of chunks differs from one version to the next, and so do some of their ids."""
    chunks = range(version % 3, version % 3 + 2 + version % 5)
    return docs.replace(
        {"doc": "a"},
        [f"a#{chunk}" for chunk in chunks],
        [[chunk, version * (chunk % 2)] for chunk in chunks],
        [{"doc": "a", "version": version}] * len(chunks),
        **options,
    )


def _assert_whole(versions):
    assert versions and versions == [versions[0]] * (2 + versions[0] % 5)


def check_readers_see_whole_versions(handles):
    _write_version(handles[0], 0)
    with ThreadPoolExecutor() as pool:
        writes = pool.submit(lambda: [_write_version(handles[0], v) for v in range(1, 150)])
        while not writes.done():
            for docs in handles:
                _assert_whole([hit.payload["version"] for hit in docs.search([0, 0], 20)])
                _assert_whole([value for value, n in docs.facet("version") for _ in range(n)])
        writes.result()


def check_racing_writers(handles):
    """Writers add to a counter by compare-and-set, and write a document's versions in any order."""
    handles[0].upsert(["counter"], [[0, 0]], [{"n": 0}])

    def race(writer):
        docs, won = handles[writer % len(handles)], []
        for turn in range(25):
            n = docs.get(["counter"])[0].payload["n"]
            if (writer + turn) % 2:
                changed = docs.upsert(["counter"], [[n, 1]], [{"n": n + 1}], only_if={"n": n})
            else:
                changed = docs.update_payload(["counter"], set={"n": n + 1}, only_if={"n": n})
            won += [n] * changed
        for version in random.Random(writer).sample(range(writer, 60, _WRITERS), 10):
            _write_version(docs, version, only_if={"version": {"$lt": version}})
        return won

    with ThreadPoolExecutor(_WRITERS) as pool:
        wins = sorted(n for won in pool.map(race, range(_WRITERS)) for n in won)
    for docs in handles:
        assert wins == list(range(docs.get(["counter"])[0].payload["n"]))
        assert docs.facet("version") == [(59, 6)]


def check_scroll_under_writes(docs):
    """Even ids last and keep their values. Odd ones come and go, as may a page's last point."""
    rng = random.Random(1)
    values = {id: rng.randrange(5) for id in range(600)}

    def write(ids):
        docs.upsert(ids, [[rng.random(), 0] for _ in ids], [{"n": values[id]} for id in ids])

    write(list(values))
    found, cursor = [], None
    while not found or cursor:
        page = docs.scroll_page(order_by="n", descending=True, limit=23, cursor=cursor)
        found += [point.id for point in page.points]
        cursor = page.next_cursor
        docs.delete([id for id in [found[-1], *rng.sample(range(600), 30)] if id % 2])
        write(rng.sample(range(600), 30))
    assert found == sorted(set(found), key=lambda id: (-values[id], id))
    assert set(range(0, 600, 2)) <= set(found)


def create_expiring(client, **settings):
    return client.create_collection(
        "expiring", 2, text_fields=["text"], expiry_field="meta.until", **settings
    )


def check_expired_points_are_absent(handles):
    """Each call comes straight after the write, so mostly before the point is deleted."""
    live = {"text": "pump", "n": 2, "meta": {"until": "2999-01-01"}}
    expired = {"text": "pump", "n": 1, "meta": {"until": ["2999-01-01", "2001-01-01"]}}
    only_live = [
        lambda docs: docs.get([1, 2]),
        lambda docs: list(docs.scroll()),
        lambda docs: list(docs.scroll(order_by="n")),
        lambda docs: docs.search([0, 0], 1),
        lambda docs: docs.search([0, 0], 1, exact=True, filter={"text": "pump"}),
        lambda docs: docs.search([0, 0], diversity=0.5),
        lambda docs: docs.search(svgdb.Text("pump")),
        lambda docs: docs.search(svgdb.Hybrid([0, 0], svgdb.Text("pump"))),
        lambda docs: docs.search_groups([0, 0], 1, group_by="n")[0].hits,
    ]

    def search_by_id(docs):
        with pytest.raises(svgdb.NotFoundError):
            docs.search(svgdb.ById(1))
        return True

    checks = [
        *(lambda docs, read=read: [each.id for each in read(docs)] == [2] for read in only_live),
        search_by_id,
        lambda docs: docs.count() == docs.count({"text": "pump"}) == docs.describe().points == 1,
        lambda docs: docs.facet("n") == [(2, 1)],
        lambda docs: docs.update_payload([1], remove=["meta"]) == 0,
        lambda docs: docs.update_payload(filter={"n": 1}, remove=["meta"]) == 0,
        lambda docs: docs.update_vectors([1], {"": [[3, 3]]}) == 0,
        lambda docs: docs.delete([1]) == 0,
        lambda docs: docs.upsert([1], [[0, 0]], only_if={"n": 7}) == docs.count() - 1 == 1,
    ]
    for turn, check in enumerate(checks):
        handles[0].upsert([1, 2], [[0, 0], [1, 1]], [expired, live])
        assert check(handles[turn % len(handles)]), turn
