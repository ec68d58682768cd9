"""A released client meets collections with named vectors. test_released_clients.py runs this."""

import sys

import pytest
import svgdb

address, wheel = sys.argv[1:]
assert svgdb.__file__.startswith(wheel)

with svgdb.Client(address) as client:
    assert [info.dimension for info in client.list_collections()] == [1, 0]
    mixed, named = client.collection("mixed"), client.collection("named")
    mixed.upsert([3], [[3]])
    assert [hit.vector.tolist() for hit in mixed.search([0], with_vector=True)] == [[1], [3]]
    assert named.count() == len(named.get([1], with_vector=False)) == 1
    for call in [
        lambda: named.search([1]),
        lambda: named.upsert([1], [[1]]),
        lambda: named.get([1]),
        lambda: list(named.scroll()),
        lambda: list(mixed.scroll()),
    ]:
        with pytest.raises(svgdb.Error, match=r"unnamed vector.*upgrade"):
            call()
print("passed")
