"""Runs programs for a test, and waits for what they do."""

import contextlib
import re
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = ROOT / "build" / "bin"


def run(*command, **options):
    """Returns the standard output of a command that must succeed."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command}\n{result.stdout[-4000:]}\n{result.stderr[-4000:]}"
    return result.stdout


def succeeds(*command):
    return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0


def wait_for(condition, what, seconds=120, pause=0.2):
    """Returns the first true value of `condition()`. The limit only keeps a hang from lasting."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


@contextlib.contextmanager
def daemon(command, log, ready):
    """Keeps a command running. Yields the match of the pattern `ready` in its log."""
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)

    def started():
        assert process.poll() is None, log.read_text()
        return re.search(ready, log.read_text(), re.DOTALL)

    try:
        yield wait_for(started, command[0])
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def svgdb_server(directory, program=BIN / "svgdb-server"):
    """Yields the gRPC address and the metrics address of a ready server."""
    command = [program, "--data-dir", directory / "data"]
    command += ["--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"]
    ready = r"listening on (\S+).*metrics on http://(\S+)/metrics.* ready\n"
    with daemon(command, directory / "server.log", ready) as match:
        yield match.groups()


def svgdb(address, *arguments):
    return run(BIN / "svgdb", "--server", address, *arguments)
