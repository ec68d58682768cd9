"""Times an installation, and the start of a process, up to the first result of a search."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]


class Environment:
    """A virtual environment with one engine. Its wheels are downloaded before anything is timed."""

    def __init__(self, engine: str, requirements: list[str], scratch: Path) -> None:
        self._engine, self._requirements = engine, requirements
        self._wheels, self._venv = scratch / f"{engine}-wheels", scratch / f"{engine}-venv"
        self._pip(sys.executable, "download", "--dest", self._wheels)

    @property
    def download_bytes(self) -> int:
        return sum(wheel.stat().st_size for wheel in self._wheels.iterdir())

    def _pip(self, python: Path | str, *arguments: Path | str) -> None:
        quiet = "--quiet", "--disable-pip-version-check"
        subprocess.run([python, "-m", "pip", *arguments, *quiet, *self._requirements], check=True)

    def seconds_from_nothing(self, query: Path) -> float:
        """Installs into an empty environment, stores one point and finds it."""
        shutil.rmtree(self._venv, ignore_errors=True)
        subprocess.run([sys.executable, "-m", "venv", self._venv], check=True)
        start = time.perf_counter()
        self._pip(self._venv / "bin/python", "install", "--no-index", "--find-links", self._wheels)
        installing = time.perf_counter() - start
        return installing + self.seconds_to_result(self._venv / "db", query, "--add")

    def seconds_to_result(self, directory: Path, query: Path, *flags: str) -> float:
        """No server runs on the directory before, and none is left after."""
        program: list[Path | str] = [self._venv / "bin/python", "-m", "bench.local.first_result"]
        start = time.perf_counter()
        with subprocess.Popen(
            [*program, self._engine, directory, query, *flags], cwd=ROOT, stdout=subprocess.PIPE
        ) as process:
            assert process.stdout is not None
            found = process.stdout.readline()
            seconds = time.perf_counter() - start
        if not found or process.returncode != 0:
            raise RuntimeError(f"{self._engine} gave no result")
        return seconds
