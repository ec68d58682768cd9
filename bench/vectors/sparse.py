"""Searches synthetic sparse vectors of SPLADE's shape, beside SciPy and Qdrant's engine."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import qdrant_edge
import scipy.sparse
import svgdb
from server_process import Server

from bench.table import print_table
from bench.timing import race

from . import qdrant

_POINTS, _QUERIES, _VOCABULARY, _K = 100_000, 500, 30_000, 10
_POINT_INDICES, _QUERY_INDICES = 120, 40
# The index of rank r is drawn with a chance in proportion to 1 / (r + offset).
_OFFSETS = {"Mild": 50, "Steep": 1}
# After this long without a write, the server has merged the segments of an index.
_SETTLING_SECONDS = 8


def _draw(rng: np.random.Generator, count: int, mean_size: int, offset: int) -> Any:
    chances = 1 / (np.arange(_VOCABULARY) + offset)
    bounds = np.cumsum(chances / chances.sum())[:-1]
    index_of_rank = np.random.default_rng(0).permutation(_VOCABULARY)
    rows = []
    for size in 1 + rng.gamma(9, mean_size / 9, count).astype(int):
        ranks = np.searchsorted(bounds, rng.random(3 * size))
        _, firsts = np.unique(ranks, return_index=True)
        rows.append(np.sort(index_of_rank[ranks[np.sort(firsts)[:size]]]))
    ends = np.cumsum([0, *map(len, rows)])
    values = np.log1p(rng.exponential(1, ends[-1])).astype(np.float32)
    return scipy.sparse.csr_matrix((values, np.concatenate(rows), ends), (count, _VOCABULARY))


def _for_qdrant(row: Any) -> Any:
    return qdrant_edge.SparseVector(row.indices.tolist(), row.data.tolist())


def _count_exact(answers: list[list[Any]], products: Any) -> int:
    """Counts the answers whose scores are their points' products and the best ones, to rounding."""
    best = -np.sort(np.partition(-products, _K)[:, :_K])
    return sum(
        np.allclose([hit.score for hit in hits], top, rtol=1e-5)
        and np.allclose(row[[hit.id for hit in hits]], top, rtol=1e-5)
        for hits, row, top in zip(answers, products, best, strict=True)
    )


def _measure(skew: str, scratch: Path) -> dict[str, object]:
    rng = np.random.default_rng(1)
    base = _draw(rng, _POINTS, _POINT_INDICES, _OFFSETS[skew])
    queries = _draw(rng, _QUERIES, _QUERY_INDICES, _OFFSETS[skew])
    shard = qdrant.build(
        scratch / f"qdrant-{skew}",
        ({"s": _for_qdrant(row)} for row in base),
        sparse_vectors={"s": qdrant_edge.EdgeSparseVectorParams()},
    )
    requests = [
        qdrant_edge.SearchRequest(qdrant_edge.Query.Nearest(_for_qdrant(row), "s"), _K)
        for row in queries
    ]
    own = [svgdb.Sparse(row.indices, row.data) for row in queries]
    with Server(scratch / skew, "--threads", 1) as server, svgdb.Client(server.address) as client:
        docs = client.create_collection("docs", vectors={"s": svgdb.SparseSpec()})
        docs.upsert(range(_POINTS), {"s": base})
        time.sleep(_SETTLING_SECONDS)
        works: dict[str, Callable[[], Any]] = {
            "svgdb, in a batch": lambda: docs.search_batch(own, _K, using="s", with_payload=False),
            "svgdb, a call each": lambda: [
                docs.search(query, _K, using="s", with_payload=False) for query in own
            ],
            "Qdrant": lambda: [shard.search(request) for request in requests],
        }
        seconds = race(works, rounds=7)
        exact = _count_exact(works["svgdb, in a batch"](), (queries @ base.T).toarray())
        memory = docs.describe().vectors["s"].memory_bytes
    return {
        "Skew": skew,
        "Postings a query": f"{base.getnnz(axis=0) @ queries.getnnz(axis=0) / _QUERIES:,.0f}",
        **{name: f"{_QUERIES / each:,.0f}" for name, each in seconds.items()},
        "Equal to SciPy": f"{exact} of {_QUERIES}",
        "Bytes an index": f"{memory / base.nnz:.1f}",
    }


def measure(scratch: Path) -> None:
    rows = [_measure(skew, scratch) for skew in _OFFSETS]
    print_table(f"Sparse queries a second on {_POINTS:,} synthetic vectors", rows)
