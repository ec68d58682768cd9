"""Batched upserts over HTTP and over gRPC. The requests are encoded before the clock starts."""

import functools
import json
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import grpc
from http_api import HttpApi
from svgdb.v1 import service_pb2 as pb

from bench.table import print_table
from bench.timing import cpu_clock

from .glosses import Glosses, load_glosses, raw_call, start_server

_ROUNDS = 3
_POINTS = 20_000


def _as_json(data: Glosses, rows: range) -> bytes:
    points = [
        {"id": i, "vector": data.vectors[i].tolist(), "payload": data.payloads[i]} for i in rows
    ]
    return json.dumps({"points": points}).encode()


def _as_message(data: Glosses, rows: range) -> bytes:
    request = pb.UpsertRequest(collection="docs")
    for i in rows:
        point = request.points.add()
        point.id.number, point.vector.packed = i, data.vectors[i].tobytes()
        for key, text in data.payloads[i].items():
            point.payload.fields[key].string_value = text
    return request.SerializeToString()


def _load(
    api: HttpApi, pid: int, send: Callable[[bytes], object], requests: Sequence[bytes]
) -> tuple[float, float]:
    """Fills a new collection. Returns the seconds that passed, and the server's CPU seconds."""
    api.call("POST", "/v1/collections", {"name": "docs", "dimension": 384, "metric": "cosine"})
    cpu = cpu_clock(pid)
    start = time.perf_counter(), cpu()
    for request in requests:
        send(request)
    spent = time.perf_counter() - start[0], cpu() - start[1]
    assert api.post("docs/count") == {"count": _POINTS}
    api.call("DELETE", "/v1/collections/docs")
    return spent


def main(scratch: Path) -> None:
    data, rows = load_glosses(), []
    with start_server(scratch) as server, grpc.insecure_channel(server.address) as channel:
        api = HttpApi(server.url)
        to_grpc = raw_call(channel, "Upsert")
        ways: dict[str, tuple[Callable[[bytes], object], Callable[[Glosses, range], bytes]]] = {
            "HTTP": (functools.partial(api.post, "docs/points"), _as_json),
            "gRPC": (to_grpc, _as_message),
        }
        for size in 100, 1000:
            batches = [range(start, start + size) for start in range(0, _POINTS, size)]
            loads = [
                functools.partial(_load, api, server.pid, send, [encode(data, b) for b in batches])
                for send, encode in ways.values()
            ]
            runs = [[load() for load in loads] for _ in range(_ROUNDS)]
            for clock, name in enumerate(["A second", "A second of the server's CPU"]):
                ours, theirs = (
                    _POINTS / statistics.median(run[way][clock] for run in runs) for way in (0, 1)
                )
                rates = {"HTTP": f"{ours:,.0f}", "gRPC": f"{theirs:,.0f}"}
                rows.append({"Batch": size, "Per": name, **rates, "Ratio": f"{ours / theirs:.2f}"})
    print_table(f"Points upserted, of {_POINTS:,} with payloads", rows)
