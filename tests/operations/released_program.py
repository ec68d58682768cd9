"""A program as it was written for a release. test_released_clients.py runs it with that client."""

import asyncio
import datetime
import io
import sys

import numpy as np
import svgdb

address, wheel = sys.argv[1:]
assert svgdb.__file__.startswith(wheel)

with svgdb.Client(address) as client:
    assert client.describe_server().format_version >= 1
    shop = client.create_collection("shop", 2, target_recall=0.99)
    noon = datetime.datetime(2025, 3, 1, 12)
    shop.upsert(
        [1, "coat", 2**64 - 1],
        [[0, 0], [3, 4], [6, 8]],
        [{"id": "a", "price": 12, "at": noon}, {"id": "b", "price": 90.5, "m": {"g": 1}}, {}],
    )
    hits = shop.search([0, 0], k=2, filter={"price": {"$gt": 0}})
    assert [(hit.id, hit.distance) for hit in hits] == [(1, 0), ("coat", 5)]
    assert [hits[0].id for hits in shop.search_batch([[6, 8], [3, 4]], k=1)] == [2**64 - 1, "coat"]
    assert shop.count({"at": {"$gte": noon}}) == shop.count({"at": {"$lt": "2025-03-02"}}) == 1

    shop.update_payload(["coat"], set={"m.g": 5}, remove=["price"])
    assert shop.get(["coat"])[0].payload == {"id": "b", "m": {"g": 1}, "m.g": 5}
    assert shop.delete(filter={"id": {"$nin": ["a", "b"]}}) == 1

    shop.upsert(range(10, 3010), np.random.default_rng(1).random((3000, 2)))
    client.update_aliases({"live": "shop"})
    assert [point.id for point in client.collection("live").scroll()] == [
        1,
        *range(10, 3010),
        "coat",
    ]

    backup = io.BytesIO()
    shop.snapshot(backup)
    assert client.restore("copy", io.BytesIO(backup.getvalue())).count() == 3002
    assert [info.name for info in client.list_collections()] == ["copy", "shop"]
    client.drop_collection("shop")
    try:
        shop.count()
    except svgdb.NotFoundError:
        pass
    else:
        raise AssertionError("a dropped collection answered")


async def search_with_asyncio():
    async with svgdb.AsyncClient(address) as client:
        copy = await client.collection("copy")
        return await copy.search([3, 4], k=1, exact=True)


assert asyncio.run(search_with_asyncio())[0].id == "coat"
print("passed")
