"""A plain dictionary that stands for a collection with several vectors, and random writes to both.

A state maps ("vector", name) to that vector's spec, and each point's id to its vectors and payload.
Vectors are lists, or dicts if they are sparse, so that states compare exactly.
"""

import numpy as np
import svgdb
from svgdb import MultiVectorSpec, SparseSpec, VectorSpec

NAMES = ["", "a", "b", "c", "d", "e"]
DENSE_SPECS = [
    VectorSpec(3),
    VectorSpec(5, "cosine", dtype="float16"),
    VectorSpec(4, "dot", vectors_on_disk=True),
    VectorSpec(2, "l1", dtype="float16", vectors_on_disk=True),
    VectorSpec(9, "hamming"),
]
OTHER_SPECS = [
    SparseSpec(),
    MultiVectorSpec(3),
    MultiVectorSpec(2, "cosine", dtype="float16"),
    MultiVectorSpec(2, vectors_on_disk=True),
]
_IDS = [n if n % 4 else f"é{n}" for n in range(120)]


def specs_of(state):
    return {key[1]: spec for key, spec in state.items() if isinstance(key, tuple)}


def points_of(state):
    return {id: point for id, point in state.items() if not isinstance(id, tuple)}


def plain(value):
    return value.to_dict() if isinstance(value, svgdb.Sparse) else value.tolist()


def read(collection):
    specs = {("vector", name): info.spec for name, info in collection.describe().vectors.items()}
    return specs | {
        point.id: ({name: plain(value) for name, value in point.vectors.items()}, point.payload)
        for point in collection.scroll()
    }


def draw(rng, spec):
    """Returns a vector whose values are float32."""
    numbers = np.random.default_rng(rng.getrandbits(64))
    if isinstance(spec, SparseSpec):
        indices = rng.sample([*range(12), 2**32 - 1], rng.randrange(6))
        values = numbers.standard_normal(len(indices), np.float32).tolist()
        return dict(zip(indices, values, strict=True))
    shape = (
        (rng.randint(1, 8), spec.dimension) if isinstance(spec, MultiVectorSpec) else spec.dimension
    )
    values = numbers.standard_normal(shape, np.float32)
    return (np.float32(values > 0) if spec.metric == "hamming" else values).tolist()


def stored(spec, value):
    return np.float16(value).tolist() if getattr(spec, "dtype", "") == "float16" else value


def distance(spec, query, value):
    """Returns None if a search cannot find the value."""
    if isinstance(spec, SparseSpec):
        products = [weight * value[index] for index, weight in query.items() if index in value]
        return -sum(products) if products else None
    query, value = np.array(query), np.array(value)
    if spec.metric == "cosine":
        query, value = (x / np.linalg.norm(x, axis=-1, keepdims=True) for x in (query, value))
    if isinstance(spec, MultiVectorSpec):
        return -(query @ value.T).max(axis=1).sum()
    if spec.metric in ("cosine", "dot"):
        return (spec.metric == "cosine") - query @ value
    return np.linalg.norm(query - value, 2 if spec.metric == "l2" else 1)


def _plan_schema(rng, state):
    specs, name = specs_of(state), rng.choice(NAMES)
    if name not in specs:
        spec = rng.choice(DENSE_SPECS + (2 * OTHER_SPECS if name else []))
        return lambda c: c.configure(add_vectors={name: spec}), state | {("vector", name): spec}
    left = {key: spec for key, spec in state.items() if isinstance(key, tuple) and key[1] != name}
    for id, (vectors, payload) in points_of(state).items():
        left[id] = ({other: v for other, v in vectors.items() if other != name}, payload)
    return lambda c: c.configure(drop_vectors=[name]), left


def _plan_vectors(rng, state, is_upsert):
    specs, after = specs_of(state), dict(state)
    ids = rng.choices(_IDS, k=rng.randint(1, 30))
    rows = [
        {
            n: draw(rng, s) if rng.random() < 0.8 else None
            for n, s in specs.items()
            if rng.random() < 0.6
        }
        for _ in ids
    ]
    payloads = [{"n": rng.randrange(10)} for _ in ids]
    for id, row, payload in zip(ids, rows, payloads, strict=True):
        if is_upsert or id in after:
            vectors, payload = ({}, payload) if is_upsert else after[id]
            merged = (vectors | row).items()
            after[id] = ({n: stored(specs[n], v) for n, v in merged if v is not None}, payload)
    if is_upsert:
        return lambda c: c.upsert(ids, rows, payloads, atomic=True), after
    return lambda c: c.update_vectors(ids, rows, atomic=True), after


def plan(rng, state):
    """Returns a function that makes one atomic write to a collection, and the state after it."""
    kind, specs = rng.random(), specs_of(state)
    if kind < 0.12 or not specs:
        return _plan_schema(rng, state)
    if kind < 0.8:
        return _plan_vectors(rng, state, is_upsert=kind < 0.45)
    name, n, has = rng.choice(list(specs)), rng.randrange(10), rng.random() < 0.5
    filter = {"n": n, "$has_vector": name if has else {"$ne": name}}
    ids = [id for id, (v, p) in points_of(state).items() if p["n"] == n and (name in v) == has]
    if kind < 0.9:
        return lambda c: c.delete(filter=filter), {k: v for k, v in state.items() if k not in ids}
    edited = {id: (state[id][0], state[id][1] | {"edit": n}) for id in ids}
    return lambda c: c.update_payload(filter=filter, set={"edit": n}), state | edited


def _check_hits(hits, expected, k):
    best = sorted(expected.values())[:k]
    assert np.allclose([hit.distance for hit in hits], best, atol=1e-4), (hits, best)
    assert np.allclose([expected[hit.id] for hit in hits], best, atol=1e-4), (hits, best)
    assert len({hit.id for hit in hits}) == len(best)


def check_searches(rng, collection, state):
    """Searches each vector, and re-ranks all of its hits by another one."""
    specs, points = specs_of(state), points_of(state)
    counts = {name: info.points for name, info in collection.describe().vectors.items()}
    assert counts == {name: sum(name in v for v, _ in points.values()) for name in specs}
    for name, spec in specs.items():
        below, query = rng.choice([3, 10]), draw(rng, spec)
        filter = {"n": {"$lt": below}} if below < 10 else None
        found = {
            id: distance(spec, query, vectors[name])
            for id, (vectors, payload) in points.items()
            if name in vectors and payload["n"] < below
        }
        found = {id: value for id, value in found.items() if value is not None}
        _check_hits(collection.search(query, 7, filter, using=name), found, 7)

        other = rng.choice(list(specs))
        second = draw(rng, specs[other])
        again = {
            id: distance(specs[other], second, points[id][0][other]) or 0
            for id in found
            if other in points[id][0]
        }
        rerank = {"rerank": svgdb.Using(other, second), "rerank_depth": len(_IDS)}
        _check_hits(collection.search(query, 7, filter, using=name, **rerank), again, 7)
