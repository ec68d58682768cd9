"""Seeded collections, and ways to look at them."""

import time

import numpy as np
import svgdb


def fill(client, name, count, dimension=8, seed=1, **settings):
    """Number and text ids, with and without payloads."""
    collection = client.create_collection(name, dimension, **settings)
    vectors = np.random.default_rng(seed).standard_normal((count, dimension))
    ids = [i if i % 5 else f"é-{i}" for i in range(count)]
    payloads = [{"n": i, "tags": ["a", {"x": i / 2}]} if i % 3 else {} for i in range(count)]
    collection.upsert(ids, vectors, payloads)
    return collection


def contents(collection):
    return {point.id: (point.vector.tobytes(), point.payload) for point in collection.scroll()}


def everything(server):
    with svgdb.Client(server.address) as client:
        names = [info.name for info in client.list_collections()]
        return {name: contents(client.collection(name)) for name in names} | client.list_aliases()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
