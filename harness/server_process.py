"""Runs the real svgdb-server, on free loopback ports, and the real CLI."""

import os
import re
import signal
import subprocess
import threading
import urllib.request
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, Self

ROOT = Path(__file__).resolve().parents[1]
BINARIES = Path(os.environ.get("SVGDB_BIN", ROOT / "build/bin"))


def _environment(extra: Mapping[str, object] | None) -> dict[str, str]:
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("SVGDB_") and not name.lower().endswith("_proxy")
    }
    return inherited | {name: str(value) for name, value in (extra or {}).items()}


def run(
    program: str,
    *arguments: object,
    environment: Mapping[str, object] | None = None,
    **options: Any,
) -> subprocess.CompletedProcess[Any]:
    """Runs svgdb or svgdb-server to its end."""
    command = [str(BINARIES / program), *map(str, arguments)]
    options = {"text": True, "capture_output": True, "timeout": 240} | options
    return subprocess.run(command, env=_environment(environment), **options)


def fetch(url: str) -> str:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        return str(reply.read().decode())


def _first_group(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    assert match, f"{pattern!r} is not in:\n{text}"
    return match[1]


class StartError(RuntimeError):
    pass


class ServerProcess:
    """The process of a server that can be started several times."""

    process: subprocess.Popen[Any] | None = None

    @property
    def _started(self) -> subprocess.Popen[Any]:
        assert self.process is not None, "the server was never started"
        return self.process

    @property
    def pid(self) -> int:
        return self._started.pid

    def send_signal(self, number: signal.Signals) -> None:
        self._started.send_signal(number)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Sends a signal, waits for the server to end, and returns its exit code."""
        self.send_signal(how)
        return self._started.wait()

    def kill(self) -> int:
        return self.stop(signal.SIGKILL)


class Server(ServerProcess):
    """One svgdb-server. As a context manager, it kills the server at the end.

    The next start runs `program` with `flags`, and `process` is None before the first start.
    """

    def __init__(
        self,
        data_dir: str | Path,
        *flags: object,
        environment: Mapping[str, object] | None = None,
        address: str = "127.0.0.1:0",
        metrics_address: str = "127.0.0.1:0",
        start: bool = True,
    ) -> None:
        self.program = BINARIES / "svgdb-server"
        self.data_dir = Path(data_dir)
        self.address = address
        self._metrics_address = metrics_address
        self.flags = flags
        self._environment = _environment(environment)
        if start:
            self.start()

    def launch(self) -> None:
        """Starts the server without waiting for it to be ready."""
        flags = ["--data-dir", str(self.data_dir), "--listen", self.address, *map(str, self.flags)]
        self.process = subprocess.Popen(
            [self.program, *flags, "--metrics-listen", self._metrics_address],
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            env=self._environment,
        )
        self.log = ""
        self._settled = threading.Event()
        self._collector = threading.Thread(
            target=self._collect, args=[self.process.stderr], daemon=True
        )
        self._collector.start()

    def _collect(self, stderr: IO[str]) -> None:
        with stderr as lines:
            for line in lines:
                self.log += line
                if line.endswith(" ready\n"):
                    self._settled.set()
        self._settled.set()

    def start(self) -> None:
        """Returns once the server is ready. A restart keeps the address."""
        self.launch()
        self.await_ready()

    def await_ready(self) -> None:
        self._settled.wait(300)
        if " ready\n" not in self.log:
            raise StartError(f"the server ended with code {self._started.wait(60)}:\n{self.log}")
        self.address = "127.0.0.1:" + _first_group(r"listening on \S+:(\d+)", self.log)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        code = super().stop(how)
        self._collector.join()
        return code

    def cli(self, *arguments: object, **options: Any) -> subprocess.CompletedProcess[Any]:
        return run("svgdb", "--server", self.address, *arguments, **options)

    @property
    def url(self) -> str:
        """The HTTP API of a server that was given --http-listen, without a final slash."""
        return _first_group(r"HTTP API on (\S+)/", self.log)

    def metrics(self) -> str:
        return fetch(_first_group(r"metrics on (\S+)", self.log))

    def metric(self, name: str, **labels: object) -> float:
        """Sums the series that have these labels."""
        return sum(
            float(line.rpartition(" ")[2])
            for line in self.metrics().splitlines()
            if re.match(rf"{name}[{{ ]", line)
            and all(f'{label}="{value}"' in line for label, value in labels.items())
        )

    def peak_memory_bytes(self) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(_first_group(r"VmHWM:\s+(\d+)", status)) << 10

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self.process is not None:
            self.kill()
