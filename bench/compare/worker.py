"""Runs an engine in a process of its own, so that a crash or a hang costs only its figures."""

import contextlib
import multiprocessing
import os
import re
import shutil
import signal
import tempfile
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self

import numpy as np

from .datasets import Dataset
from .engines.base import BUILD_THREADS, Answer, Engine, Settings, timed

_CLOSE_SECONDS = 20
_PATH = re.compile(r"(?<![\w.])/(?:[\w.+-]+/)+")


class EngineError(Exception):
    """Why an engine would not run. The text holds no directory names, as it is published."""

    def __init__(self, reason: str) -> None:
        super().__init__(_PATH.sub("", " ".join(reason.split()))[:300])


class _Host:
    """The side of an Index that runs in the worker process."""

    def __init__(self, kind: type[Engine], data: Dataset, settings: Settings, scratch: Path):
        self._data = data
        self._engine = kind(data.metric, data.base.shape[1], data.labels, settings, scratch)

    def build(self, rows: slice) -> float:
        base = np.array(self._data.base[rows])
        return timed(lambda: self._engine.build(base))[1]

    def search(self, part: str, rows: slice, k: int, width: int, variant: Settings) -> Answer:
        queries = self._data.part(part)[rows]
        if queries.filters:
            return self._engine.search_filtered(queries.vectors, queries.filters, k, width, variant)
        return self._engine.search(queries.vectors, k, width, variant)

    def settle(self, variant: Settings) -> None:
        self._engine.settle(variant)

    def close(self) -> None:
        self._engine.close()


def _end_with_parent() -> None:
    """A long build would otherwise outlive a benchmark that was killed, and spoil the next one."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.killpg(0, signal.SIGKILL)


def _serve(
    pipe: Connection, kind: type[Engine], directory: Path, settings: Settings, scratch: Path
) -> None:
    os.setsid()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.chdir(scratch)
    os.environ["OMP_NUM_THREADS"] = str(BUILD_THREADS)
    with open(scratch / "output", "w") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    try:
        with contextlib.closing(_Host(kind, Dataset(directory), settings, scratch)) as host:
            while (call := pipe.recv()) is not None:
                pipe.send(getattr(host, call[0])(*call[1:]))
    except Exception as error:
        pipe.send(EngineError(f"it raised {type(error).__name__}: {error}"))


class Index:
    """An engine's index of a data set. Any call may raise EngineError, which ends the process."""

    def __init__(self, kind: type[Engine], data: Dataset, settings: Settings, limit: float) -> None:
        self.widest = kind.widest
        self.data = data
        self.settings = settings
        self.build_seconds = 0.0
        self._limit = limit
        self._failure: EngineError | None = None
        self._scratch = Path(tempfile.mkdtemp(prefix="svgdb-bench-"))
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        arguments = (far_end, kind, data.directory.resolve(), settings, self._scratch)
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        self._process.start()
        far_end.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self.close(wait=error_type is None)

    def build(self, first: int = 0, last: int | None = None) -> float:
        """Indexes rows of the base, all by default, and returns the seconds it took."""
        seconds: float = self._call("build", slice(first, last))
        self.build_seconds += seconds
        return seconds

    def search(self, part: str, rows: slice, k: int, width: int, variant: Settings) -> Answer:
        answer: Answer = self._call("search", part, rows, k, width, variant)
        return answer

    def settle(self, variant: Settings) -> None:
        self._call("settle", variant)

    def _call(self, *call: object) -> Any:
        if self._failure is not None:
            raise self._failure
        try:
            # If the worker has already failed, its reason is waiting in the pipe.
            with contextlib.suppress(BrokenPipeError):
                self._pipe.send(call)
            if self._pipe.poll(self._limit):
                reply = self._pipe.recv()
            else:
                reply = EngineError(f"its {call[0]} took more than {self._limit:.0f} s")
        except (EOFError, ConnectionError):
            reply = EngineError(self._cause_of_death())
        if isinstance(reply, EngineError):
            self._failure = reply
            self.close(wait=False)
            raise reply
        return reply

    def _cause_of_death(self) -> str:
        self._process.join(_CLOSE_SECONDS)
        status = self._process.exitcode or 0
        cause = signal.Signals(-status).name if status < 0 else f"status {status}"
        output = self._scratch / "output"
        lines = output.read_text(errors="replace").strip().splitlines() if output.exists() else []
        return f"its process ended with {cause}" + (f" after: {lines[-1]}" if lines else "")

    def close(self, wait: bool = True) -> None:
        """Ends the process, and any server it started. May be called again."""
        if self._pipe.closed:
            return
        if wait:
            with contextlib.suppress(ConnectionError):
                self._pipe.send(None)
            self._process.join(_CLOSE_SECONDS)
        assert self._process.pid is not None
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.join()
        self._pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
