"""What a user's type checker must see. test_packaging.py gives this to mypy; it is never run."""

import gzip
import io
from pathlib import Path
from typing import assert_type

import svgdb


def blocking(client: svgdb.Client) -> None:
    docs = assert_type(client.create_collection("docs", dimension=2), svgdb.Collection)
    assert_type(docs.with_timeout(1).upsert([1], [[1, 2]]), int)
    assert_type(docs.search([1, 2], k=1, exact=True)[0], svgdb.Hit)
    assert_type(next(docs.scroll({"a": 1})), svgdb.Point)
    assert_type(docs.snapshot(Path("docs.snap")), int)
    docs.snapshot(io.BytesIO())
    with gzip.open("docs.snap.gz") as file:
        assert_type(client.restore("copy", file), svgdb.Collection)
    assert_type(client.cluster().shards[0].replicas[0], svgdb.ReplicaInfo)
    docs.search([1, 2], allow_stale=True)
    docs.configure(add_vectors={"s": svgdb.SparseSpec(), "m": svgdb.MultiVectorSpec(2)})
    assert_type(docs.update_vectors([1], {"s": [{7: 0.5}], "m": [[[1, 2]]]}), int)
    docs.search(svgdb.Sparse([7], [1]), using="s", rerank=svgdb.Using("m", [[1, 2]]))
    # Under --strict, an ignore that hides no error is itself an error.
    docs.search([1, 2], k="1")  # type: ignore[arg-type]
    docs.search([1, 2], limit=1)  # type: ignore[call-arg]


async def with_asyncio(client: svgdb.AsyncClient) -> None:
    docs = assert_type(await client.collection("docs"), svgdb.AsyncCollection)
    assert_type((await docs.search_groups([1, 2], group_by="a"))[0], svgdb.Group)
    assert_type(await anext(docs.scroll()), svgdb.Point)
    assert_type(await client.restore("copy", "docs.snap"), svgdb.AsyncCollection)
    docs.count()  # type: ignore[unused-coroutine]
