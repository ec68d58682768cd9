"""Runs programs for a test, and waits for what they do."""

import contextlib
import os
import re
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("SVGDB_BIN", ROOT / "build" / "bin")).resolve()
# scripts/deploy-requirements.txt installs it beside the Python that runs the tests.
NATS_SERVER = Path(sys.executable).with_name("nats-server")


def run(*command, **options):
    """Returns the standard output of a command that must succeed."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command}\n{result.stdout[-4000:]}\n{result.stderr[-4000:]}"
    return result.stdout


def succeeds(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, **options).returncode == 0


def wait_for(condition, what, seconds=120, pause=0.2):
    """Returns the first true value of `condition()`. The time limit only ends a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


@contextlib.contextmanager
def daemon(command, log, ready, **options):
    """Keeps a command running. Yields the match of the pattern `ready` in its log."""
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, **options)

    def started():
        assert process.poll() is None, log.read_text()
        return re.search(ready, log.read_text(), re.DOTALL)

    try:
        yield wait_for(started, command[0])
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def svgdb_server(directory, program=BIN / "svgdb-server", flags=()):
    """Yields the gRPC address and the metrics address of a ready server."""
    command = [program, "--data-dir", directory / "data", *flags]
    command += ["--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"]
    ready = r"listening on (\S+).*metrics on http://(\S+)/metrics.* ready\n"
    with daemon(command, directory / "server.log", ready) as match:
        yield match.groups()


@contextlib.contextmanager
def nats_server(directory):
    """Yields the URL of one NATS server, with the shipped settings but for ports and routes."""
    shipped = (ROOT / "deploy/cluster/nats/plain.conf").read_text()
    config = directory / "nats.conf"
    alone = shipped[: shipped.index("\ncluster {")]
    config.write_text(alone.replace("store_dir: /data", f'store_dir: "{directory / "nats"}"'))
    command = [NATS_SERVER, "--config", config, "--addr", "127.0.0.1", "--port", "-1"]
    ready = r"Listening for client connections on (\S+).*Server is ready"
    with daemon(command, directory / "nats.log", ready, env={"NATS_NAME": "nats"}) as match:
        yield f"nats://{match[1]}"


def svgdb(address, *arguments):
    return run(BIN / "svgdb", "--server", address, *arguments)
