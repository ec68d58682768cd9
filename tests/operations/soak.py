"""A long mixed load from many clients. It must end with level memory and no unexpected status."""

import argparse
import collections
import io
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import svgdb
from server_process import Server

_DIMENSION = 128
_LARGEST_GROWTH = 1.1


class Worker:
    """One client connection. It writes a fixed set of ids, so the data stays the same size."""

    def __init__(self, address, number, points):
        self._client = svgdb.Client(address, retry_seconds=0)
        self._docs = self._client.collection("docs")
        self._rng = np.random.default_rng(number)
        self._name, self._points = f"own-{number}", points
        self._centres = np.random.default_rng(0).standard_normal((100, _DIMENSION))

    def _vectors(self, count):
        noise = self._rng.standard_normal((count, _DIMENSION))
        return self._centres[self._rng.integers(100, size=count)] + noise / 2

    def _ids(self, count):
        return self._rng.integers(self._points, size=count).tolist()

    def _filter(self):
        return {"tag": {"$in": self._rng.integers(50, size=3).tolist()}}

    def upsert(self, ids=None):
        ids = ids or self._ids(20)
        payloads = [{"tag": id % 50, "text": self._rng.bytes(20).hex()} for id in ids]
        self._docs.upsert(ids, self._vectors(len(ids)), payloads)

    def search(self):
        assert len(self._docs.search(self._vectors(1)[0])) == 10

    def search_batch(self):
        self._docs.search_batch(self._vectors(20), k=20)

    def search_with_filter(self):
        self._docs.search(self._vectors(1)[0], filter=self._filter(), with_payload=True)

    def search_past_deadline(self):
        try:
            self._docs.with_timeout(0.01).search_batch(self._vectors(200), exact=True)
        except svgdb.DeadlineExceededError:
            return

    def read(self):
        self._docs.get(self._ids(10))
        self._docs.count(self._filter())
        self._docs.scroll_page(self._filter(), limit=20)

    def delete(self):
        self._docs.delete(self._ids(10))

    def update_payload(self):
        self._docs.update_payload(self._ids(10), set={"seen": int(self._rng.integers(1 << 40))})

    def copy_and_drop(self):
        own = self._client.create_collection(self._name, _DIMENSION)
        own.upsert(range(200), self._vectors(200))
        snapshot = io.BytesIO()
        own.snapshot(snapshot)
        self._client.drop_collection(self._name)
        assert self._client.restore(self._name, io.BytesIO(snapshot.getvalue())).count() == 200
        self._client.drop_collection(self._name)

    def run(self, stop):
        mix = {
            self.search: 45,
            self.search_with_filter: 15,
            self.search_batch: 5,
            self.read: 10,
            self.upsert: 14,
            self.delete: 5,
            self.update_payload: 5,
            self.search_past_deadline: 0.5,
            self.copy_and_drop: 0.5,
        }
        operations, shares = list(mix), np.array(list(mix.values())) / sum(mix.values())
        failures = collections.Counter()
        while not stop.is_set():
            operation = operations[self._rng.choice(len(operations), p=shares)]
            try:
                operation()
            except (svgdb.Error, AssertionError) as error:
                failures[f"{operation.__name__}: {error!r}"] += 1
        self._client.close()
        return failures


def soak(server, seconds, clients, points):
    """Returns the unexpected failures, and 100 readings of the server's resident memory."""
    with svgdb.Client(server.address) as client:
        client.create_collection("docs", _DIMENSION)
    workers = [Worker(server.address, number + 1, points) for number in range(clients)]
    for first in range(0, points, 1000):
        workers[0].upsert(list(range(first, first + 1000)))
    stop, memory = threading.Event(), []
    with ThreadPoolExecutor(clients) as pool:
        runs = [pool.submit(worker.run, stop) for worker in workers]
        try:
            start = time.monotonic()
            for step in range(1, 101):
                time.sleep(max(0, start + seconds * step / 100 - time.monotonic()))
                memory.append(server.metric("svgdb_resident_memory_bytes"))
        finally:
            stop.set()
    return sum((run.result() for run in runs), collections.Counter()), memory


def main():
    parser = argparse.ArgumentParser(prog="./run test-soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--clients", type=int, default=64)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server:
        failures, memory = soak(server, options.minutes * 60, options.clients, points=50_000)
        for line in server.metrics().splitlines():
            if line.startswith("svgdb_requests_total") and not line.endswith(" 0"):
                print(line)
        print(f"{server.metric('svgdb_requests_total'):.0f} calls")
    fifths = [statistics.median(memory[i : i + 20]) for i in range(0, 100, 20)]
    print("Median MiB in each fifth of the run:", *(round(value / 2**20) for value in fifths))
    print("Unexpected failures:", dict(failures) or "none")
    # The first fifth warms up.
    sys.exit(1 if failures or fifths[4] > _LARGEST_GROWTH * fifths[1] else 0)


if __name__ == "__main__":
    main()
