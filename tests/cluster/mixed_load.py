"""Writers and readers that know what every answer must be, and time their calls."""

import collections
import contextlib
import random
import threading
import time

import numpy as np
import svgdb

DIMENSION = 16
PATIENCE_SECONDS = 120
_IDS_PER_WRITER = 400
_STABLE_POINTS = 1500
_BULK_POINTS = 5


class Writer:
    """Owns a range of ids. Its client retries until a write is acknowledged, so its model is exact.

    A write that was applied twice, late or not at all would change a count or a later read.
    """

    def __init__(self, owner, seed):
        self.owner, self.rng = owner, random.Random(f"{seed} {owner}")
        self.model, self.version = {}, 0

    def write(self, points):
        """Returns the ids that it wrote to."""
        self.version += 1
        first = (self.owner + 1) * 10_000
        ids = self.rng.sample(range(first, first + _IDS_PER_WRITER), self.rng.randint(1, 12))
        present = [id for id in ids if id in self.model]
        choice = self.rng.random()
        if choice < 0.55:
            vectors = np.array([[self.rng.gauss(0, 1) for _ in range(DIMENSION)] for _ in ids])
            payloads = [{"owner": self.owner, "tag": self.rng.randrange(40)} for _ in ids]
            assert points.upsert(ids, vectors, payloads) == len(ids)
            rows = zip(ids, vectors.astype(np.float32), payloads, strict=True)
            self.model |= {id: (vector.tobytes(), payload) for id, vector, payload in rows}
            return ids
        if choice < 0.7:
            assert points.update_payload(ids, set={"version": self.version}) == len(present)
            for id in present:
                self.model[id][1]["version"] = self.version
            return ids
        if choice < 0.9:
            assert points.delete(ids) == len(present)
        else:
            tag = self.rng.randrange(40)
            ids = present = [id for id, point in self.model.items() if point[1]["tag"] == tag]
            assert points.delete(filter={"owner": self.owner, "tag": tag}) == len(present)
        for id in present:
            del self.model[id]
        return ids

    def check(self, points, ids):
        found = {point.id: (point.vector.tobytes(), point.payload) for point in points.get(ids)}
        assert found == {id: self.model[id] for id in ids if id in self.model}, "a stale read"
        hits = points.search(np.zeros(DIMENSION), _IDS_PER_WRITER, {"owner": self.owner})
        assert {hit.id for hit in hits} == self.model.keys(), "a stale search"


class Workload:
    """Two collections, and what they must hold."""

    def __init__(self, stack, seed):
        self.stack = stack
        self.writers = [Writer(owner, seed) for owner in range(3)]
        self.tally = collections.Counter()
        self.bulk_version = 0
        rng = np.random.default_rng(seed)
        self.stable = rng.standard_normal((_STABLE_POINTS, DIMENSION)).astype(np.float32)
        with self.client() as client:
            main = client.create_collection("main", DIMENSION, shards=3, replicas=2)
            main.upsert(range(_STABLE_POINTS), self.stable)
            self.write_bulk(client.create_collection("bulk", 1, replicas=2))

    def client(self, first=0):
        addresses = [self.stack.addresses[name] for name in self.stack.svgdb_nodes]
        first %= len(addresses)
        return svgdb.Client(addresses[first:] + addresses[:first], retry_seconds=PATIENCE_SECONDS)

    def client_of(self, name, **options):
        return svgdb.Client(self.stack.addresses[name], **options)

    def write_bulk(self, bulk):
        """One batch for one shard, of more than a NATS message."""
        self.bulk_version += 1
        payload = {
            "odd": self.bulk_version % 2,
            "version": self.bulk_version,
            "a": ["a" * 250] * 999,
        }
        bulk.upsert(
            range(_BULK_POINTS), [[0]] * _BULK_POINTS, [payload] * _BULK_POINTS, atomic=True
        )

    def settle(self):
        """Waits until every node that runs sees nothing wrong, and then checks all through each."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        expected = {id: (vector.tobytes(), {}) for id, vector in enumerate(self.stable)}
        for writer in self.writers:
            expected |= writer.model
        for name in self.stack.svgdb_nodes:
            with self.client_of(name, retry_seconds=PATIENCE_SECONDS) as client:
                while trouble := _trouble(client.cluster()):
                    assert time.monotonic() < deadline, trouble
                    time.sleep(0.1)
                # A node reads its own replicas, so this covers every one.
                main = client.collection("main")
                found = {
                    point.id: (point.vector.tobytes(), point.payload) for point in main.scroll()
                }
                assert not expected.keys() - found.keys(), "acknowledged points are lost"
                assert not found.keys() - expected.keys(), "deleted points are back"
                assert found == expected, "points have old values"
                assert (
                    client.collection("bulk").count({"version": self.bulk_version}) == _BULK_POINTS
                )
                self.tally["points compared"] += len(found)


def _trouble(cluster):
    uneven = [s for s in cluster.shards if len({(r.points, r.lag) for r in s.replicas}) != 1]
    moving = [s for s in cluster.shards if any(r.leaving for r in s.replicas)]
    return [w for w in cluster.warnings if "3 copies" not in w] or uneven or moving


class Load:
    """As a context manager, runs the workload. A searcher and a writer start at each node.

    `longest` has the most seconds that a search and a write took, with their retries.
    """

    def __init__(self, workload, pause=0.02):
        self._workload, self._pause = workload, pause
        self.client = workload.client
        self.longest = collections.Counter()
        self._done = collections.Counter()
        self._failures = []
        self._stop = threading.Event()
        jobs = [(self._write, i) for i in range(3)] + [(self._search, i) for i in range(3)]
        jobs.append((self._write_bulk, 0))
        self._threads = [threading.Thread(target=self._run, args=job) for job in jobs]

    def _run(self, job, index):
        try:
            with self._workload.client(index) as client:
                for _ in job(client, index):
                    self._done[threading.current_thread()] += 1
                    if self._stop.wait(self._pause):
                        return
        except Exception as error:
            self._failures.append(error)

    @contextlib.contextmanager
    def _timed(self, kind):
        start = time.monotonic()
        yield
        self.longest[kind] = max(self.longest[kind], time.monotonic() - start)
        self._workload.tally[kind] += 1

    def _write(self, client, index):
        """After each write, it reads through some node, which may fail but must not be stale."""
        writer, main = self._workload.writers[index], client.collection("main")
        names = list(self._workload.stack.svgdb_nodes)
        shunned_until = dict.fromkeys(names, 0.0)
        with contextlib.ExitStack() as stack:
            options = {"retry_seconds": 0, "timeout": 3}
            others = {n: stack.enter_context(self._workload.client_of(n, **options)) for n in names}
            while True:
                with self._timed("writes"):
                    ids = writer.write(main)
                name = writer.rng.choice(names)
                try:
                    if time.monotonic() > shunned_until[name]:
                        writer.check(others[name].collection("main"), ids)
                        self._workload.tally["reads that saw the write before"] += 1
                except (svgdb.UnavailableError, svgdb.DeadlineExceededError, svgdb.CancelledError):
                    shunned_until[name] = time.monotonic() + 1
                yield

    def _search(self, client, index):
        """A shard that was left out would show in an exact search of the points that stay."""
        main, bulk = client.collection("main"), client.collection("bulk")
        stable, rng = self._workload.stable, np.random.default_rng(index)
        while True:
            query = rng.standard_normal(DIMENSION).astype(np.float32)
            with self._timed("searches"):
                hits = main.search(query, 10, {"owner": {"$exists": False}}, exact=True)
            nearest = np.sort(np.linalg.norm(stable - query, axis=1))[:10]
            np.testing.assert_allclose([hit.distance for hit in hits], nearest, rtol=1e-5)
            with self._timed("searches"):
                assert bulk.count({"odd": 1}) in (0, _BULK_POINTS), "a part of a batch"
            yield

    def _write_bulk(self, client, _):
        bulk = client.collection("bulk")
        while True:
            with self._timed("writes"):
                self._workload.write_bulk(bulk)
            yield
            self._stop.wait(0.5)

    def await_progress(self):
        """Waits until each thread has begun and finished another step."""
        wanted = {thread: self._done[thread] + 2 for thread in self._threads}
        while any(self._done[thread] < count for thread, count in wanted.items()):
            if self._failures:
                raise self._failures[0]
            time.sleep(0.02)

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        try:
            self.await_progress()
        except BaseException:
            self._end()
            raise
        return self

    def _end(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def __exit__(self, kind, *exception):
        self._end()
        if kind is None and self._failures:
            raise self._failures[0]
        if kind is None:
            self._workload.settle()
