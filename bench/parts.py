"""The command line of a benchmark whose parts can run by themselves."""

import argparse
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path


def run_parts(name: str, description: str, parts: Mapping[str, Callable[[Path], None]]) -> None:
    """Gives each part that `--parts` chooses a directory of its own."""
    parser = argparse.ArgumentParser(prog=f"./run bench {name}", description=description)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    for part in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
