"""Clients that write at random, each to its own part of the data, and know what they wrote.

An actor has one write in flight at most, and repeats a write that failed. So after a crash its part
must be exactly `state` or exactly `pending`. Anything else is a lost write, a revived point or a
part of a batch.
"""

import io
import random
import time

import numpy as np
import svgdb
import vector_model
from plain_bm25 import sentence

DIMENSION = 12
COLOURS = ["red", "green", "blue", "grey", "pink", "teal", "gold", "plum"] * 2 + [None]


class ViolationError(Exception):
    pass


def read_points(collection):
    """Returns a dict from each id to the vector's bytes and the payload."""
    return {point.id: (point.vector.tobytes(), point.payload) for point in collection.scroll()}


def _upsert(collection, points):
    vectors = [np.frombuffer(vector, np.float32) for vector, _ in points.values()]
    payloads = [payload for _, payload in points.values()]
    collection.upsert(list(points), np.array(vectors), payloads, atomic=True)


class Actor:
    def __init__(self, name, seed):
        self.name = name
        self.rng = random.Random(f"{seed} {name}")
        self.state, self.pending = {}, None
        self.acknowledged = 0
        self._send = None

    def step(self, client):
        if self.pending is None:
            self._send, self.pending = self._plan()
        self._send(client)
        self.state, self.pending = self.pending, None
        self.acknowledged += 1

    def reconcile(self, found):
        """Returns whether a write in flight had landed."""
        landed = found != self.state
        if landed and found != self.pending:
            wrong = [key for key in {*found, *self.state} if found.get(key) != self.state.get(key)]
            raise ViolationError(
                f"{self.name} finds neither what was acknowledged nor that with the write in "
                f"flight; {len(wrong)} entries differ, such as {wrong[:5]}"
            )
        self.state, self.pending = found, None
        return landed

    def _vector(self):
        return np.float32([self.rng.gauss() for _ in range(DIMENSION)]).tobytes()


class PointWriter(Actor):
    """Upserts, deletes and updates the points of one owner in a shared collection."""

    IDS = 1600

    def __init__(self, owner, collection, seed):
        super().__init__(f"writer {owner}", seed)
        self.owner, self.collection = owner, collection

    def _ids(self, most):
        numbers = self.rng.sample(range(self.IDS), self.rng.randint(1, most))
        return [n * 10 + self.owner if n % 4 else f"é{self.owner}-{n}" for n in numbers]

    def _payload(self):
        colour = self.rng.choice(COLOURS)
        payload = {"owner": self.owner, "size": self.rng.randrange(100), "text": sentence(self.rng)}
        return payload | ({"colour": colour} if colour else {})

    def _selection(self):
        """Returns a call's arguments, and the ids that they select."""
        if self.rng.random() < 0.6:
            ids = self._ids(30)
            return {"ids": ids}, {id for id in ids if id in self.state}
        if self.rng.random() < 0.3:
            word = f"w{self.rng.randrange(40, 200)}"
            selected = {id for id, (_, p) in self.state.items() if word in p["text"].split()}
            return {"filter": {"owner": self.owner, "text": {"$match": word}}}, selected
        low = self.rng.randrange(100)
        selected = {id for id, (_, p) in self.state.items() if low <= p["size"] < low + 2}
        return {"filter": {"owner": self.owner, "size": {"$gte": low, "$lt": low + 2}}}, selected

    def _plan(self):
        def target(client):
            return svgdb.Collection(client, self.collection)

        kind = self.rng.random()
        if kind < 0.55:
            points = {id: (self._vector(), self._payload()) for id in self._ids(150)}
            if self.state and kind < 0.1:  # A second point with a stored vector.
                points[self._ids(1)[0]] = (next(iter(self.state.values()))[0], self._payload())
            return lambda client: _upsert(target(client), points), self.state | points
        selector, ids = self._selection()
        if kind < 0.8:
            left = {id: point for id, point in self.state.items() if id not in ids}
            return lambda client: target(client).delete(**selector), left
        change = {"colour": self.rng.choice(COLOURS), "edit": self.acknowledged}
        edited = {id: (self.state[id][0], self.state[id][1] | change) for id in ids}
        return (
            lambda client: target(client).update_payload(**selector, set=change),
            self.state | edited,
        )


class BulkWriter(Actor):
    """Writes so many bytes that flushes and compactions run."""

    def __init__(self, collection, seed):
        super().__init__("the bulk writer", seed)
        self.collection = collection

    def _plan(self):
        text = self.rng.randbytes(50).hex() * 9000
        points = {id: (self._vector(), {"text": text}) for id in self.rng.sample(range(4), 3)}
        return (
            lambda client: _upsert(svgdb.Collection(client, self.collection), points),
            self.state | points,
        )


class Questioner(Actor):
    """Asks a collection that is large enough to learn, and now and then replaces some points."""

    POINTS = 4500

    def __init__(self, collection, seed):
        super().__init__("the questioner", seed)
        self.collection = collection

    def _plan(self):
        ids = range(self.POINTS)
        if self.state:
            ids = self.rng.sample(ids, 200) if self.rng.random() < 0.05 else []
        points = {id: (self._vector(), {}) for id in ids}
        queries = 3 * np.random.default_rng(self.rng.getrandbits(64)).normal(size=(200, DIMENSION))

        def send(client):
            collection = svgdb.Collection(client, self.collection)
            if points:
                _upsert(collection, points)
            collection.search_batch(queries, k=1, window=10, with_payload=False)
            time.sleep(0.02)

        return send, self.state | points


class Declarer(Actor):
    """Adds, changes and drops a second text field of the points that the writers write."""

    def __init__(self, collection, seed):
        super().__init__("the declarer", seed)
        self.collection = collection
        self.state = {"text": None}

    def _plan(self):
        fields = {"text": None} | self.rng.choice([{}, {"colour": None}, {"colour": "english"}])

        def send(client):
            svgdb.Collection(client, self.collection).configure(text_fields=fields)
            time.sleep(0.02)

        return send, fields


class VectorWriter(Actor):
    """Writes vectors of every kind, updates some of them, and adds and drops them."""

    def __init__(self, collection, seed):
        super().__init__("the writer of several vectors", seed)
        self.collection = collection
        self.state = {("vector", ""): svgdb.VectorSpec(DIMENSION)}

    def _plan(self):
        send, state = vector_model.plan(self.rng, self.state)
        return lambda client: send(svgdb.Collection(client, self.collection)), state


class DocumentWriter(Actor):
    """Replaces documents with versions that may be stale or expired, in one of several tenants."""

    TENANTS = tuple(f"tenant-{i}" for i in range(4))

    def __init__(self, seed):
        super().__init__("the writer of documents", seed)

    def read(self, client):
        return {
            (name, id): point
            for name in self.TENANTS
            for id, point in read_points(client.collection(name)).items()
        }

    def _plan(self):
        tenant, doc = self.rng.choice(self.TENANTS), f"doc-{self.rng.randrange(4)}#"
        old = {
            key: p for key, p in self.state.items() if key[0] == tenant and key[1].startswith(doc)
        }
        newest = max((payload["version"] for _, payload in old.values()), default=0)
        version = newest + self.rng.choice([-1, 1, 1, 1])
        ids = [f"{doc}{chunk}" for chunk in self.rng.sample(range(30), self.rng.randint(1, 20))]
        kept = [vector for vector, _ in old.values()]
        vectors = [self.rng.choice([self._vector(), *kept[i : i + 1]]) for i in range(len(ids))]
        years = [2999] + [self.rng.choice([2001, 2999, 2999]) for _ in ids[1:]]
        payloads = [{"version": version, "until": f"{year}-01-01"} for year in years]

        def send(client):
            svgdb.Collection(client, tenant).replace(
                {"$id": {"$prefix": doc}},
                ids,
                np.frombuffer(b"".join(vectors), np.float32).reshape(-1, DIMENSION),
                payloads,
                only_if={"version": {"$lt": version}},
            )

        if old and version < newest:
            return send, self.state
        new = zip(ids, vectors, payloads, years, strict=True)
        return send, {key: point for key, point in self.state.items() if key not in old} | {
            (tenant, id): (vector, payload) for id, vector, payload, year in new if year == 2999
        }


class Cataloguer(Actor):
    """Creates, fills, aliases, copies and drops collections, which its state lists by name."""

    NAMES = ("side-a", "side-b", "side-c")
    ALIAS = "side"

    def __init__(self, seed):
        super().__init__("the cataloguer", seed)

    def read(self, client):
        names = [info.name for info in client.list_collections() if info.name in self.NAMES]
        return {
            name: read_points(client.collection(name)) for name in names
        } | client.list_aliases()

    def _plan(self):
        name, other = self.rng.sample(self.NAMES, 2)
        kind = self.rng.random()
        if name not in self.state and other in self.state and kind < 0.5:
            copied = self.state | {name: self.state[other]}
            return lambda client: self._copy(client, other, name), copied
        if name not in self.state:
            return lambda client: client.create_collection(name, DIMENSION), self.state | {name: {}}
        if kind < 0.25:
            left = {key: value for key, value in self.state.items() if name not in (key, value)}
            return lambda client: client.drop_collection(name), left
        if kind < 0.4:
            alias = {self.ALIAS: name}
            return lambda client: client.update_aliases(alias), self.state | alias
        points = {id: (self._vector(), {}) for id in self.rng.sample(range(100), 20)}
        return (
            lambda client: _upsert(svgdb.Collection(client, name), points),
            self.state | {name: self.state[name] | points},
        )

    @staticmethod
    def _copy(client, source, name):
        snapshot = io.BytesIO()
        svgdb.Collection(client, source).snapshot(snapshot)
        client.restore(name, io.BytesIO(snapshot.getvalue()))
