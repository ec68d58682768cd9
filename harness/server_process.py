"""The real svgdb-server, on free loopback ports, and the real CLI."""

import os
import re
import signal
import subprocess
import threading
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BINARIES = Path(os.environ.get("SVGDB_BIN", ROOT / "build/bin"))


def _environment(extra):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("SVGDB_") and not name.lower().endswith("_proxy")
    }
    return inherited | {name: str(value) for name, value in (extra or {}).items()}


def run(program, *arguments, environment=None, **options):
    """Runs svgdb or svgdb-server to its end."""
    command = [BINARIES / program, *map(str, arguments)]
    options = {"text": True, "capture_output": True, "timeout": 240} | options
    return subprocess.run(command, env=_environment(environment), **options)


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        return reply.read().decode()


class StartError(RuntimeError):
    pass


class Server:
    """As a context manager, it kills the server at the end."""

    def __init__(
        self,
        data_dir,
        *flags,
        environment=None,
        address="127.0.0.1:0",
        metrics_address="127.0.0.1:0",
        start=True,
    ):
        self.data_dir = Path(data_dir)
        self.address = address
        self._metrics_address = metrics_address
        self._flags = list(map(str, flags))
        self._environment = _environment(environment)
        self.process = None
        if start:
            self.start()

    def launch(self):
        """Returns at once."""
        flags = ["--data-dir", self.data_dir, "--listen", self.address, *self._flags]
        self.process = subprocess.Popen(
            [BINARIES / "svgdb-server", *flags, "--metrics-listen", self._metrics_address],
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            env=self._environment,
        )
        self.log = ""
        self._settled = threading.Event()
        self._collector = threading.Thread(target=self._collect, daemon=True)
        self._collector.start()

    def _collect(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line
                if line.endswith(" ready\n"):
                    self._settled.set()
        self._settled.set()

    def start(self):
        """Returns once the server is ready. A restart keeps the address."""
        self.launch()
        self.await_ready()

    def await_ready(self):
        self._settled.wait(300)
        if " ready\n" not in self.log:
            raise StartError(f"the server ended with code {self.process.wait(60)}:\n{self.log}")
        self.address = "127.0.0.1:" + re.search(r"listening on \S+:(\d+)", self.log)[1]

    def stop(self, how=signal.SIGTERM):
        """Returns the exit code."""
        self.process.send_signal(how)
        code = self.process.wait()
        self._collector.join()
        return code

    def kill(self):
        return self.stop(signal.SIGKILL)

    def cli(self, *arguments, **options):
        return run("svgdb", "--server", self.address, *arguments, **options)

    def metrics(self):
        return fetch(re.search(r"metrics on (\S+)", self.log)[1])

    def metric(self, name, **labels):
        """Sums the series that have these labels."""
        return sum(
            float(line.rpartition(" ")[2])
            for line in self.metrics().splitlines()
            if re.match(rf"{name}[{{ ]", line)
            and all(f'{label}="{value}"' in line for label, value in labels.items())
        )

    def peak_memory_bytes(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) << 10

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process is not None:
            self.kill()
