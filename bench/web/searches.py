"""Single searches on one kept-alive connection, over HTTP, over gRPC and to Chroma's server.

The requests are encoded before the clock starts, and the replies are not decoded.
"""

import functools
import json
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import grpc
import numpy as np
import svgdb
from http_api import HttpApi
from svgdb.v1 import service_pb2 as pb

from bench.compare.truth import Ids, Matrix
from bench.table import print_table
from bench.timing import cpu_clock

from .chroma_server import serve_chroma
from .glosses import load_glosses, raw_call, start_server

_K = 10
_QUERIES = 1000
_ROUNDS = 5


@dataclass(frozen=True)
class _Way:
    pid: int
    send: Callable[[bytes], object]
    requests: Sequence[bytes]

    def rates(self) -> tuple[float, float]:
        """The searches for each second of the server's CPU, and for each that passes."""
        cpu = cpu_clock(self.pid)
        start = cpu(), time.perf_counter()
        for request in self.requests:
            self.send(request)
        return _QUERIES / (cpu() - start[0]), _QUERIES / (time.perf_counter() - start[1])


def _post(api: HttpApi, path: str, body: bytes) -> bytes:
    reply = api.send("POST", path, body)
    assert reply.status == 200, reply.body
    return reply.body


def _bodies(queries: Matrix, make: Callable[[list[float]], object]) -> list[bytes]:
    return [json.dumps(make(query)).encode() for query in queries.tolist()]


def _messages(queries: Matrix, window: int, with_payload: bool) -> list[bytes]:
    request = pb.SearchRequest(collection="docs", k=_K, window=window)
    request.projection.payload = with_payload
    vector, messages = request.queries.add().vector, []
    for query in queries:
        vector.packed = query.tobytes()
        messages.append(request.SerializeToString())
    return messages


def _recall(found: Sequence[Sequence[object]], truth: Ids) -> float:
    pairs = zip(found, truth.tolist(), strict=True)
    return statistics.mean(len(set(map(str, a)) & set(map(str, b))) / _K for a, b in pairs)


def _window_for(docs: svgdb.Collection, queries: Matrix, truth: Ids, recall: float) -> int:
    """The first of some growing windows that reaches the recall."""
    window = _K
    while True:
        results = docs.search_batch(queries, _K, window=window, with_payload=False)
        if _recall([[hit.id for hit in hits] for hits in results], truth) >= recall:
            return window
        window += max(2, window // 10)


def _cells(ways: dict[str, _Way]) -> list[dict[str, object]]:
    runs = [{name: way.rates() for name, way in ways.items()} for _ in range(_ROUNDS + 1)][1:]
    rows: list[dict[str, object]] = []
    for clock, per in enumerate(["Server core", "Connection"]):
        rate = {name: statistics.median(run[name][clock] for run in runs) for name in ways}
        ratios = {f"Over {name}": f"{rate['HTTP'] / rate[name]:.2f}" for name in ("gRPC", "Chroma")}
        rows.append({"Per": per, **{name: f"{r:,.0f}" for name, r in rate.items()}, **ratios})
    return rows


def main(scratch: Path) -> None:
    data, rows = load_glosses(), []
    with (
        serve_chroma(scratch / "chroma", data) as (chroma_pid, chroma, chroma_path),
        # Without learning in the background, the CPU time is that of the calls alone.
        start_server(scratch / "svgdb", "--calibration-cpu", 0) as server,
        svgdb.Client(server.address) as client,
        grpc.insecure_channel(server.address) as channel,
    ):
        docs = client.create_collection("docs", data.vectors.shape[1], "cosine")
        docs.upsert(range(len(data.vectors)), data.vectors, data.payloads)
        to_chroma = functools.partial(_post, chroma, chroma_path)
        to_grpc = raw_call(channel, "Search")
        to_http = functools.partial(_post, HttpApi(server.url), "/v1/collections/docs/search")

        def measure(kind: str, with_payload: bool) -> list[dict[str, object]]:
            queries = data.queries[kind][:_QUERIES]
            truth = np.argpartition(queries @ -data.vectors.T, _K)[:, :_K]
            include = ["distances", *(["documents", "metadatas"] if with_payload else [])]
            theirs = _bodies(
                queries, lambda q: {"query_embeddings": [q], "n_results": _K, "include": include}
            )
            recall = _recall([json.loads(to_chroma(body))["ids"][0] for body in theirs], truth)
            window = _window_for(docs, queries, truth, recall)
            options = {"k": _K, "window": window, "with_payload": with_payload}
            ways = {
                "HTTP": _Way(
                    server.pid, to_http, _bodies(queries, lambda q: {"vector": q, **options})
                ),
                "gRPC": _Way(server.pid, to_grpc, _messages(queries, window, with_payload)),
                "Chroma": _Way(chroma_pid, to_chroma, theirs),
            }
            case = {"Queries": kind, "Recall": f"{recall:.3f}", "Payloads": with_payload}
            return [{**case, **cells} for cells in _cells(ways)]

        for kind in "questions", "passages":
            rows += measure(kind, with_payload=True) + measure(kind, with_payload=False)
    print_table("Searches a second", sorted(rows, key=lambda row: row["Per"] == "Connection"))
