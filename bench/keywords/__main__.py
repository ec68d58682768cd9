"""Measures keyword and hybrid search beside tantivy, bm25s and Qdrant's engine."""

import argparse
import tempfile
from pathlib import Path

from . import beir, corpora, quality, speed

_CORPORA = {"glosses": corpora.glosses, "manuals": corpora.manuals}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench keywords", description=__doc__)
    parser.add_argument(
        "--beir",
        nargs="+",
        type=Path,
        default=[],
        metavar="FOLDER",
        help="data sets in BEIR's layout, on which to measure nDCG@10",
    )
    parser.add_argument("--split", default="test", help="the labels to use from their qrels")
    parser.add_argument("--language", default="english", help="their language, or '' for none")
    parser.add_argument(
        "--speed",
        nargs="*",
        choices=[*_CORPORA, "beir"],
        default=list(_CORPORA),
        help="the sets on which to measure speed and costs",
    )
    arguments = parser.parse_args()
    labelled = [beir.read(folder, arguments.split) for folder in arguments.beir]
    for data in labelled:
        with tempfile.TemporaryDirectory() as scratch:
            quality.measure(data, arguments.language or None, Path(scratch))
    timed = [make() for name, make in _CORPORA.items() if name in arguments.speed]
    if "beir" in arguments.speed:
        timed += [
            corpora.Corpus(one.name, one.passages, {"its own": one.queries}) for one in labelled
        ]
    for corpus in timed:
        with tempfile.TemporaryDirectory() as scratch:
            speed.measure(corpus, Path(scratch))


if __name__ == "__main__":
    main()
