"""Holds the programs svgdb-server and svgdb."""

import os
import signal
import sys
from pathlib import Path

_PACKAGE = Path(__file__).parent


def program(name: str) -> Path:
    """Raises FileNotFoundError, with the reason, if the package was built without programs."""
    if not (path := _PACKAGE / "bin" / name).exists():
        note = _PACKAGE / "not-built.txt"
        raise FileNotFoundError(note.read_text() if note.exists() else f"{path} is missing")
    return path


def _become(name: str) -> None:
    # Python ignores these two, and the program would inherit that.
    for ignored in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(ignored, signal.SIG_DFL)
    try:
        os.execv(program(name), [name, *sys.argv[1:]])
    except OSError as error:
        sys.exit(f"{name}: {error}")


def run_cli() -> None:
    _become("svgdb")


def run_server() -> None:
    _become("svgdb-server")
