"""Chroma's server, through a lean HTTP client."""

import base64
import json
import os
import re
import signal
import sys
from pathlib import Path
from typing import Any

from ..truth import Matrix
from .base import BUILD_THREADS, Answer, Engine, Settings, padded, timed
from .loopback import HOST, Server, free_port

_COLLECTIONS = "/api/v2/tenants/default_tenant/databases/default_database/collections"
_CONTENT_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)
_BATCH = 5000


def _request(method: str, path: str, payload: object) -> bytes:
    body = json.dumps(payload, separators=(",", ":")).encode()
    head = f"{method} {path} HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def _shortest(vector: Matrix) -> list[float]:
    """Numbers that JSON prints in the fewest digits that keep their float32 values."""
    return [float(text) for text in vector.astype(str)]


class Chroma(Engine):
    """Chroma. Requests are encoded before the clock starts, and replies decoded after it stops."""

    label = "Chroma"
    distribution = "chromadb"
    grid = ({"max_neighbors": 16, "ef_construction": 100},)

    def prepare(self) -> None:
        self._width = 0
        self._requests: dict[tuple[bytes, int], bytes] = {}
        self._start()

    def _start(self) -> None:
        port = free_port()
        command = [str(Path(sys.executable).with_name("chroma")), "run", "--host", HOST]
        command += ["--port", str(port), "--path", str(self.scratch / "chroma")]
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("CHROMA_", "OTEL_"))
        }
        environment["ANONYMIZED_TELEMETRY"] = "False"
        self._server = Server(command, port, env=environment, cwd=self.scratch)

    def _exchange(self, request: bytes) -> bytes:
        self._server.send(request)
        reply = self._server.receive()
        while b"\r\n\r\n" not in reply:
            reply += self._server.receive()
        head, _, body = reply.partition(b"\r\n\r\n")
        length = _CONTENT_LENGTH.search(head)
        while length and len(body) < int(length[1]):
            body += self._server.receive()
        if not head.startswith(b"HTTP/1.1 2"):
            raise RuntimeError(f"Chroma answered {head.splitlines()[0]!r}: {body[:200]!r}")
        return body

    def _call(self, method: str, path: str, payload: object) -> Any:
        return json.loads(self._exchange(_request(method, path, payload)))

    def build(self, base: Matrix) -> None:
        space = "l2" if self.metric == "l2" else "ip"
        # The server saves the index every sync_threshold points; more often only slows import.
        hnsw = {"space": space, "num_threads": BUILD_THREADS, "sync_threshold": _BATCH}
        payload = {"name": "points", "configuration": {"hnsw": hnsw | self.settings}}
        self._path = f"{_COLLECTIONS}/{self._call('POST', _COLLECTIONS, payload)['id']}"
        for first in range(0, len(base), _BATCH):
            rows = base[first : first + _BATCH]
            points = {
                "ids": [str(first + row) for row in range(len(rows))],
                "embeddings": [base64.b64encode(row.tobytes()).decode() for row in rows],
            }
            self._call("POST", f"{self._path}/add", points)

    def _query(self, query: Matrix, k: int) -> bytes:
        key = (query.tobytes(), k)
        if key not in self._requests:
            payload = {"query_embeddings": [_shortest(query)], "n_results": k, "include": []}
            self._requests[key] = _request("POST", f"{self._path}/query", payload)
        return self._requests[key]

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        if width != self._width:
            # A loaded index keeps its old ef_search, so the server has to start again.
            self._call("PUT", self._path, {"new_configuration": {"hnsw": {"ef_search": width}}})
            self.close()
            self._start()
            self._width = width
            for query in queries[:50]:
                self._exchange(self._query(query, k))
        requests = [self._query(query, k) for query in queries]
        replies, seconds = timed(lambda: [self._exchange(request) for request in requests])
        rows = [[int(id_) for id_ in json.loads(reply)["ids"][0]] for reply in replies]
        return Answer(padded(rows, k), seconds)

    def close(self) -> None:
        self._server.stop(signal.SIGINT)
