"""The steps of docs/changing-models.md, under searches, writes and kills."""

import itertools
import random
import threading
import time

import numpy as np
import svgdb
from sample import wait_until
from server_process import Server, run

COUNT = 6000
# A text is a number, and a model embeds it as a row of its table.
OLD, NEW = (
    np.random.default_rng(size).standard_normal((2 * COUNT, 6), np.float32)
    @ np.random.default_rng(1).standard_normal((6, size), np.float32)
    for size in (1024, 48)
)


class Application:
    """Rewrites points and searches for them, and fails on any wrong answer."""

    def __init__(self, docs):
        self.docs, self.texts = docs, list(range(COUNT))
        self.models, self.searched = {"": OLD}, ""
        self.rounds = 0
        # The test holds this while it changes the models, as a new deployment would.
        self.lock = threading.Lock()
        self.is_done, self.failure = False, None

    def run(self):
        rng = random.Random(1)
        try:
            while not self.is_done:
                with self.lock:
                    self._round(rng)
                self.rounds += 1
                time.sleep(0.001)
        except BaseException as error:
            self.failure = error

    def _round(self, rng):
        id, other = rng.sample(range(COUNT), 2)
        text = self.texts[id] = id + rng.choice([0, COUNT])
        vectors = {name: [model[text]] for name, model in self.models.items()}
        self.docs.upsert([id], vectors, [{"text": text}])
        query = self.models[self.searched][self.texts[other]]
        assert self.docs.search(query, 1, using=self.searched, exact=True)[0].id == other

    def await_rounds(self):
        goal = self.rounds + 10
        wait_until(lambda: self.rounds >= goal or self.failure)
        assert self.failure is None


def disk_bytes(server):
    return server.metric("svgdb_rocksdb_table_bytes") + server.metric(
        "svgdb_rocksdb_memtable_bytes"
    )


def test_a_model_is_replaced_with_no_wrong_answer_and_its_space_returns(tmp_path):
    with Server(tmp_path) as server, svgdb.Client(server.address, retry_seconds=120) as client:
        docs = client.create_collection("docs", 1024)
        docs.upsert(range(COUNT), OLD[:COUNT], [{"text": text} for text in range(COUNT)])
        application = Application(docs)
        thread = threading.Thread(target=application.run)
        thread.start()

        def crash():
            server.kill()
            server.start()
            application.await_rounds()

        try:
            docs.configure(add_vectors={"new": svgdb.VectorSpec(48)})
            crash()
            with application.lock:
                application.models["new"] = NEW
            lacking = {"$has_vector": {"$ne": "new"}}
            for page in itertools.count():
                with application.lock:
                    points = docs.scroll_page(lacking, limit=500, with_vector=False).points
                    vectors = [NEW[point.payload["text"]] for point in points]
                    docs.update_vectors([point.id for point in points], {"new": vectors})
                if not points:
                    break
                crash() if page % 5 == 2 else application.await_rounds()
            with application.lock:
                application.models, application.searched = {"new": NEW}, "new"
            memory = docs.describe().memory_bytes
            assert disk_bytes(server) > OLD[:COUNT].nbytes
            docs.configure(drop_vectors=[""])
            assert docs.describe().memory_bytes < memory - OLD[:COUNT].nbytes / 2
            crash()
            wait_until(lambda: disk_bytes(server) < OLD[:COUNT].nbytes / 2)
        finally:
            application.is_done = True
            thread.join()
        assert application.failure is None
        for point, text in zip(docs.scroll(), application.texts, strict=True):
            assert list(point.vectors) == ["new"] and point.payload == {"text": text}
            assert np.array_equal(point.vectors["new"], NEW[text])
        server.kill()
    assert run("svgdb-server", "--data-dir", tmp_path, "--check").returncode == 0


def test_a_drop_returns_memory_to_the_system_without_a_restart(own_server):
    with svgdb.Client(own_server.address) as client:
        docs = client.create_collection("docs", vectors={"old": svgdb.VectorSpec(1024)})
        docs.upsert(range(2 * COUNT), {"old": OLD})
        wait_until(lambda: own_server.metric("svgdb_rocksdb_memtable_bytes") < 1 << 20)
        before = own_server.metric("svgdb_resident_memory_bytes")
        docs.configure(drop_vectors=["old"])
        wait_until(lambda: own_server.metric("svgdb_resident_memory_bytes") < before - OLD.nbytes)
        wait_until(lambda: disk_bytes(own_server) < 2 << 20)
        wait_until(lambda: not any((own_server.data_dir / "codes").glob("*")))
