"""Takes a real server through learning, a kill, new points and a new kind of query."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import svgdb
from server_process import Server

from bench.compare.curves import RECALLS
from bench.compare.engines.base import Answer
from bench.compare.truth import Matrix
from bench.passages.sets import PassageSet, Streams
from bench.recall.trial import Session
from bench.recall.workloads import Batch

from .costs import Costs, Exam
from .in_process import HELD_OUT

QUESTIONS = 10_000
_BATCH = 500
_DEFAULT_CPU = 10
_EXAM = 1_000
_WAITING = ("svgdb_learning_waiting_queries", "svgdb_relinking_waiting_steps")


class _Collection:
    """The collection "docs" of a running server."""

    def __init__(self, server: Server, client: svgdb.Client) -> None:
        self.server, self.client = server, client
        self._session = Session(server, client)
        self.most_memory = 0.0

    def search(self, queries: Matrix, **options: Any) -> tuple[Answer, float]:
        """Also returns the share of the queries that a graph search answered."""
        results, seconds = self._session.search([Batch(queries, None)], **options)
        ids = np.array([[hit.id for hit in result] for result in results])
        how = [result.explanation for result in results]
        answer = Answer(ids, seconds, sum(each.distance_computations for each in how))
        return answer, float(np.mean([each.plan == "walk" for each in how]))

    def memory(self) -> float:
        """Leaves out RocksDB's write buffers, which fill and empty whatever is written."""
        metric = self.server.metric
        return metric("svgdb_memory_used_bytes") - metric("svgdb_rocksdb_memtable_bytes")

    def ask(self, queries: Matrix) -> None:
        """Sends the queries no faster than they are learned, and waits for the server to settle."""
        for first in range(0, len(queries), _BATCH):
            self.search(queries[first : first + _BATCH])
            self.most_memory = max(self.most_memory, self.memory())
            while self.server.metric(_WAITING[0]) > 2 * _BATCH:
                time.sleep(0.05)
        self.settle()

    def settle(self) -> None:
        self._session.await_calibration()
        while self.server.metric(_WAITING[1]) > 0:
            time.sleep(0.2)
        self._session.await_calibration()
        time.sleep(3)  # The server saves what it has learned, and returns memory.

    def served(self, exam: Exam, target: float) -> dict[str, float]:
        """What a user gets who sends the queries once, and leaves the effort to the server."""
        answer, walked = self.search(exam.queries.vectors, target_recall=target)
        return {
            "recall": exam.recall_of(answer),
            "distances": (answer.computations or 0) / len(answer.ids),
            "microseconds": 1e6 * answer.seconds / len(answer.ids),
            "walked": walked,
        }


@contextmanager
def _running(directory: Path, calibration_cpu: int) -> Iterator[_Collection]:
    """Kills the server at the end."""
    server = Server(directory, "--calibration-cpu", calibration_cpu)
    with server, svgdb.Client(server.address) as client:
        yield _Collection(server, client)


def _frozen_costs(directory: Path, exam: Exam) -> Costs:
    """The costs at fixed windows, in a new process that learns nothing."""
    with _running(directory, 0) as docs:
        return exam.costs(lambda queries, window: docs.search(queries, window=window)[0])


def run(data: PassageSet, streams: Streams) -> dict[str, Any]:
    """Each stage has the figures of served queries at each of RECALLS, and most also have costs."""
    exam = Exam.of(data.base, streams.questions[-HELD_OUT:])
    starts = iter(range(2 * QUESTIONS, len(streams.questions) - HELD_OUT, _EXAM))

    def served(docs: _Collection, queries: Matrix | None = None) -> list[dict[str, float]]:
        """Each query is new to the server."""
        if queries is None:
            queries = np.concatenate([streams.questions[next(starts) :][:_EXAM] for _ in RECALLS])
        parts = zip(np.split(queries, len(RECALLS)), RECALLS, strict=True)
        return [docs.served(Exam.of(data.base, part), target) for part, target in parts]

    result: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as temporary:
        off, directory = Path(temporary) / "off", Path(temporary) / "learned"
        with _running(off, 100) as docs:
            dimension = data.base.shape[1]
            created = docs.client.create_collection("docs", dimension, "cosine", learning=False)
            created.upsert(range(len(data.base)), data.base)
            docs.settle()
            docs.server.stop()
        shutil.copytree(off, directory)

        for stage, path in (("off", off), ("learned", directory)):
            with _running(path, 100) as docs:
                docs.client.collection("docs").configure(learning=path != off)
                docs.settle()
                docs.ask(streams.questions[:QUESTIONS])
                result[stage] = {"memory": docs.memory(), "most memory": docs.most_memory}
                result[stage]["served"] = served(docs)
            costs = _frozen_costs(path, exam)
            with _running(path, _DEFAULT_CPU) as docs:
                docs.search(streams.questions[:HELD_OUT])  # This warms the caches.
                result[f"{stage}, killed"] = {"served": served(docs), "costs": costs}

        with _running(directory, 100) as docs:
            # The vectors return as new nodes, so the true neighbours stay the same.
            for ids in np.array_split(np.arange(0, len(data.base), 2), 10):
                docs.client.collection("docs").delete(ids.tolist())
                docs.client.collection("docs").upsert(ids.tolist(), data.base[ids])
            result["just replaced"] = {"served": served(docs)}
            docs.settle()
            docs.ask(streams.questions[QUESTIONS : 2 * QUESTIONS])
            result["replaced"] = {"served": served(docs)}
        result["replaced"]["costs"] = _frozen_costs(directory, exam)

        with _running(directory, 100) as docs:
            result["first keywords"] = {"served": served(docs, streams.keywords[:HELD_OUT])}
            docs.ask(streams.keywords[HELD_OUT:-HELD_OUT])
            result["later keywords"] = {"served": served(docs, streams.keywords[-HELD_OUT:])}
    return result
