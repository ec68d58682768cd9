"""Checks filters and searches against the points that a collection is known to hold."""

from collections import Counter

import numpy as np
import svgdb
from actors import COLOURS, DIMENSION, ViolationError
from graph import count_reachable
from plain_bm25 import scores, sentence

_QUERIES = 50


def _audit_words(collection, points, rng):
    for field in collection.describe().text_fields:
        query = f"{sentence(rng, 4)} {rng.choice(COLOURS[:-1])}"
        expected = scores({id: payload.get(field) for id, (_, payload) in points.items()}, query)
        hits = collection.search(svgdb.Text(query, field), len(points) + 1, with_payload=False)
        if len(hits) != len(expected) or any(
            abs(hit.score - expected.get(hit.id, 0)) > 1e-5 * hit.score for hit in hits
        ):
            raise ViolationError(f"the scores of {query!r} in {field} are wrong")


def _audit_order_and_facet(collection, points, rng):
    prefix = rng.choice(["g", "gr", "p", ""])
    where = {"colour": {"$prefix": prefix}}
    sizes = {
        id: p["size"]
        for id, (_, p) in points.items()
        if p.get("colour") and p["colour"].startswith(prefix)
    }
    expected = sorted(sizes, key=lambda id: (-sizes[id], isinstance(id, str), id))
    listed = collection.scroll(where, order_by="size", descending=True, with_vector=False)
    if [point.id for point in listed] != expected:
        raise ViolationError(f"the order of the points under {where} is wrong")
    if dict(collection.facet("size", where, limit=100)) != Counter(sizes.values()):
        raise ViolationError(f"the facet under {where} is wrong")


def audit(collection, points, rng, tally):
    """Returns the recall, or None if there are too few points to measure it."""
    ids = list(points)
    colour, size = rng.choice(COLOURS[:-1]), rng.randrange(100)
    where = {"colour": {"$ne": colour}, "size": {"$lt": size}}
    matching = {
        id for id, (_, p) in points.items() if p.get("colour") != colour and p["size"] < size
    }
    if collection.count() != len(ids) or collection.count(where) != len(matching):
        raise ViolationError(f"the count of all points, or of {where}, is wrong")
    _audit_words(collection, points, rng)
    _audit_order_and_facet(collection, points, rng)
    if len(ids) < 10:
        return None

    vectors = np.frombuffer(b"".join(vector for vector, _ in points.values()), np.float32)
    vectors = vectors.reshape(-1, DIMENSION)
    # These windows are narrow enough for a beam search rather than a scan. A beam search is
    # approximate, so if it misses a point, the graph's edges are checked for reachability. Reading
    # the edges takes a snapshot, which also saves them, so that is not done every time.
    results = collection.search_batch(vectors, k=1, window=80, with_payload=False)
    missed = sum(hits[0].distance != 0 for hits in results)
    tally["points that a search for their vector missed"] += missed
    if missed > 2:
        raise ViolationError(f"searches for their vectors miss {missed} points")
    if (missed or rng.random() < 0.3) and count_reachable(collection) != len(
        np.unique(vectors, axis=0)
    ):
        raise ViolationError("a point cannot be reached")

    queries = np.random.default_rng(rng.getrandbits(32)).standard_normal((_QUERIES, DIMENSION))
    for hits in collection.search_batch(queries[:5], 10, where, diversity=rng.choice([0, 0.5])):
        if len(hits) != min(10, len(matching)) or not {hit.id for hit in hits} <= matching:
            raise ViolationError(f"a search under {where} gives the wrong points")
    distances = np.linalg.norm(vectors[None] - queries[:, None], axis=2)
    limits = np.partition(distances, 9, axis=1)[:, 9] * (1 + 1e-5)
    answers = collection.search_batch(queries, k=10, window=60)
    found = sum(
        h.distance <= limit for hits, limit in zip(answers, limits, strict=True) for h in hits
    )
    recall = found / (10 * _QUERIES)
    if recall < 0.95:
        raise ViolationError(f"recall is {recall}")
    return recall
