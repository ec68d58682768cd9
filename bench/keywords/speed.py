"""Measures what keywords cost: queries beside other engines, and imports, memory and restarts."""

import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import svgdb
from server_process import Server

from bench.compare.sources import load_wordllama
from bench.compare.truth import Matrix
from bench.table import print_table
from bench.timing import race, seconds_of

from . import engines
from .corpora import Corpus

_IMPORTS = 3
_DEPTH = 50
# After this long without a write, the server has merged the segments of an index.
_SETTLING_SECONDS = 4


def _embed(texts: list[str]) -> Matrix:
    vectors: Matrix = load_wordllama().embed(texts, norm=False).astype(np.float32)
    return vectors


def _import(corpus: Corpus, vectors: Matrix, directory: Path, text: bool) -> tuple[float, float]:
    """Returns the seconds of an import into a new server, and those of the restart after it."""
    shutil.rmtree(directory, ignore_errors=True)
    payloads = [{"text": passage} for passage in corpus.passages]
    fields = {"text": "english"} if text else None
    with Server(directory) as server:
        with svgdb.Client(server.address) as client:
            # Learning would take time from whichever engine is being measured later.
            docs = client.create_collection(
                "docs", vectors.shape[1], "cosine", learning=False, text_fields=fields
            )
            seconds = seconds_of(lambda: docs.upsert(range(len(vectors)), vectors, payloads))
        server.stop()
        return seconds, seconds_of(server.start)


def _measure_imports(corpus: Corpus, directory: Path) -> dict[str, object]:
    """Leaves the collection, with its text field, in the directory."""
    vectors = _embed(corpus.passages)
    runs = [
        [_import(corpus, vectors, directory, text) for text in (False, True)]
        for _ in range(_IMPORTS)
    ]
    (plain, _), (indexed, restart) = np.median(runs, axis=0)
    return {
        "Import without": f"{plain:.1f} s",
        "Import with": f"{indexed:.1f} s ({indexed / plain:.2f} x)",
        "Restart": f"{restart:.2f} s ({restart / indexed:.2f} of the import)",
    }


def _measure_hybrid(docs: svgdb.Collection, kind: str, queries: list[str]) -> dict[str, object]:
    vectors, texts = _embed(queries), [svgdb.Text(query) for query in queries]
    hybrids = [svgdb.Hybrid(*pair, depth=_DEPTH) for pair in zip(vectors, texts, strict=True)]
    search = partial(docs.search_batch, with_payload=False)
    # The server first measures how much effort these vectors need.
    for _ in range(3):
        search(vectors, _DEPTH)
        time.sleep(_SETTLING_SECONDS)
    seconds = race(
        {
            "Vectors": partial(search, vectors, _DEPTH),
            "Keywords": partial(search, texts, _DEPTH),
            "Hybrid": partial(search, hybrids, _DEPTH),
        }
    )
    times = {name: f"{1e6 * each / len(queries):.0f} µs" for name, each in seconds.items()}
    ratio = seconds["Hybrid"] / (seconds["Vectors"] + seconds["Keywords"])
    return {"Queries": kind, **times, "Hybrid / sum": f"{ratio:.2f}"}


def measure(corpus: Corpus, scratch: Path) -> None:
    text_bytes = sum(len(passage.encode()) for passage in corpus.passages)
    costs = _measure_imports(corpus, scratch / "data")
    speeds = []
    with Server(scratch / "data", "--threads", 1) as server, svgdb.Client(server.address) as client:
        docs = client.collection("docs")
        for language in (None, "english"):
            docs.configure(text_fields={"text": language})
            every = [engines.Svgdb(docs), engines.Svgdb(docs, batches=False)]
            others = engines.peers(corpus.passages, language, scratch / f"peer-{language}")
            time.sleep(_SETTLING_SECONDS)
            share = docs.describe().text_indexes[0].memory_bytes / text_bytes
            costs[f"Index, {language or 'no language'}"] = f"{share:.2f} of the text"
            for kind, queries in corpus.queries.items():
                seconds = race({one.label: partial(one.search, queries) for one in every + others})
                rates = {label: f"{len(queries) / each:,.0f}" for label, each in seconds.items()}
                speeds.append({"Language": language or "none", "Queries": kind, **rates})
        hybrids = [_measure_hybrid(docs, *each) for each in corpus.queries.items()]
    size = f"{len(corpus.passages):,} passages, {text_bytes / 1e6:.0f} MB"
    print_table(f"Keyword queries a second on {corpus.name} ({size})", speeds)
    print_table(f"A hybrid query and its parts, each for {_DEPTH} hits", hybrids)
    print_table("The cost of a text field", [costs])
