"""PostgreSQL with pgvector, through a lean client of its binary protocol."""

import json
import os
import secrets
import shutil
import signal
import struct
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..truth import Matrix
from .base import BUILD_THREADS, Answer, Engine, Settings, padded, timed
from .loopback import HOST, Server, free_port

# ./run bench installs PostgreSQL and pgvector here, from conda-forge.
_PREFIX = Path(__file__).resolve().parents[3] / ".venv/pgvector"
_READY = b"Z\0\0\0\5I"
_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_WIDEST = 1000
_NOBODY = 65534
_CONFIGURATION = {
    "listen_addresses": HOST,
    "unix_socket_directories": "",
    "shared_buffers": "2GB",
    "maintenance_work_mem": "2GB",
    "max_wal_size": "8GB",
    "max_parallel_maintenance_workers": BUILD_THREADS - 1,
    "max_parallel_workers_per_gather": 0,
    "dynamic_shared_memory_type": "sysv",
    "autovacuum": "off",
    "enable_seqscan": "off",
    "jit": "off",
    "plan_cache_mode": "force_generic_plan",
}


def _message(kind: bytes, body: bytes = b"") -> bytes:
    return kind + struct.pack(">i", len(body) + 4) + body


def _statement(sql: str) -> bytes:
    return _message(b"Q", sql.encode() + b"\0")


def _vector(row: Matrix) -> bytes:
    """Encodes a row as its length in bytes, followed by pgvector's binary form."""
    return struct.pack(">ihh", 4 + 4 * len(row), len(row), 0) + row.astype(">f4").tobytes()


def _rows(reply: bytes) -> Iterator[bytes]:
    """The one column of each row in a reply. Raises the server's error, if there is one."""
    while reply:
        end = 1 + int.from_bytes(reply[1:5])
        kind, body, reply = reply[:1], reply[5:end], reply[end:]
        if kind == b"E":
            raise RuntimeError(body.replace(b"\0", b" ").decode())
        if kind == b"D":
            yield body[6:]


class Pgvector(Engine):
    """pgvector, queried by a prepared statement whose values are encoded before timing."""

    label = "pgvector"
    distribution = "pgvector"
    grid = ({"m": 16, "ef_construction": 64},)

    @classmethod
    def version(cls) -> str:
        for record in _PREFIX.glob("conda-meta/pgvector-*.json"):
            return str(json.loads(record.read_text())["version"])
        return ""

    def _install(self) -> tuple[Path, dict[str, Any]]:
        """The directory of the programs, and how to run them."""
        if not self.version():
            raise ModuleNotFoundError("pgvector is not installed; ./run bench needs micromamba")
        prefix = _PREFIX
        options: dict[str, Any] = {"cwd": self.scratch}
        if os.geteuid() == 0:
            # PostgreSQL does not run as root, and another user may not see into the checkout.
            prefix = self.scratch / "postgresql"
            shutil.copytree(_PREFIX, prefix, symlinks=True)
            os.chown(self.scratch, _NOBODY, _NOBODY)
            options |= {"user": _NOBODY, "group": _NOBODY, "extra_groups": []}
        return prefix / "bin", options

    def prepare(self) -> None:
        programs, options = self._install()
        password, port = secrets.token_hex(), free_port()
        (self.scratch / "password").write_text(password)
        initialise = ["-D", "data", "-U", "postgres", "-A", "password", "--pwfile", "password"]
        subprocess.run([programs / "initdb", *initialise, "--no-locale"], check=True, **options)
        command = [str(programs / "postgres"), "-D", "data", "-p", str(port)]
        command += [f"--{name}={value}" for name, value in _CONFIGURATION.items()]
        self._server = Server(command, port, **options)
        greeting = _message(b"", struct.pack(">hh", 3, 0) + b"user\0postgres\0\0")
        # PostgreSQL listens, and turns clients away, for a moment before it is ready.
        self._server.send(greeting)
        while not self._server.receive().startswith(b"R"):
            time.sleep(0.1)
            self._server.connect()
            self._server.send(greeting)
        self._run(_message(b"p", password.encode() + b"\0"))

    def _exchange(self, request: bytes) -> bytes:
        self._server.send(request)
        reply = self._server.receive()
        while not reply.endswith(_READY):
            reply += self._server.receive()
        return reply

    def _run(self, request: bytes) -> list[bytes]:
        return list(_rows(self._exchange(request)))

    def build(self, base: Matrix) -> None:
        self._run(_statement("CREATE EXTENSION vector"))
        # Plain storage keeps long vectors in the row, where they are quickest to read.
        columns = f"id int, v vector({self.dimension}) STORAGE PLAIN"
        self._run(_statement(f"CREATE TABLE points ({columns})"))
        self._server.send(_statement("COPY points FROM STDIN (FORMAT binary)"))
        self._server.send(_message(b"d", _COPY_HEADER))
        for id_, row in enumerate(base):
            self._server.send(_message(b"d", struct.pack(">hii", 2, 4, id_) + _vector(row)))
        self._run(_message(b"d", b"\xff\xff") + _message(b"c"))
        operators = "vector_l2_ops" if self.metric == "l2" else "vector_ip_ops"
        settings = ", ".join(f"{name} = {value}" for name, value in self.settings.items())
        self._run(
            _statement(f"CREATE INDEX ON points USING hnsw (v {operators}) WITH ({settings})")
        )
        self._run(_statement("VACUUM ANALYZE points"))
        self._run(_statement("CHECKPOINT"))

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        self._run(_statement(f"DEALLOCATE ALL; SET hnsw.ef_search = {min(width, _WIDEST)}"))
        operator = "<->" if self.metric == "l2" else "<#>"
        sql = f"SELECT id FROM points ORDER BY v {operator} $1 LIMIT {k}"
        self._run(_message(b"P", b"s\0" + sql.encode() + bytes(3)) + _message(b"S"))
        before, after = b"\0s\0" + struct.pack(">hhh", 1, 1, 1), struct.pack(">hh", 1, 1)
        execute = _message(b"E", bytes(5)) + _message(b"S")
        requests = [_message(b"B", before + _vector(query) + after) + execute for query in queries]
        replies, seconds = timed(lambda: [self._exchange(request) for request in requests])
        rows = [[int.from_bytes(row) for row in _rows(reply)] for reply in replies]
        return Answer(padded(rows, k), seconds)

    def close(self) -> None:
        self._server.stop(signal.SIGINT)
