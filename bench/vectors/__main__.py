"""Measures named, float16, sparse and multi-vectors, the last two beside Qdrant's engine."""

import argparse
import tempfile
from pathlib import Path

from . import dense, rerank, sparse

_PARTS = {
    "named": dense.measure_named,
    "float16": dense.measure_float16,
    "sparse": sparse.measure,
    "rerank": rerank.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench vectors", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(_PARTS), default=list(_PARTS))
    for part in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as scratch:
            _PARTS[part](Path(scratch))


if __name__ == "__main__":
    main()
