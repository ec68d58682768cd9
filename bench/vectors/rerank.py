"""Re-ranks the hits of a dense search by MaxSim, beside NumPy and Qdrant's engine.

The matrices are random. Their scores are therefore close together, which is a hard case for the
codes that spare svgdb its reads from disk.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import qdrant_edge
import svgdb
from server_process import Server

from bench.compare.sources import synthetic_embeddings
from bench.compare.truth import Matrix
from bench.table import print_table
from bench.timing import race

from . import qdrant

_POINTS, _QUERIES, _DEPTH, _K = 10_000, 200, 100, 10
_COLUMNS, _POINT_ROWS, _QUERY_ROWS = 128, 100, 32


def _matrices(seed: int, count: int, rows: int) -> Matrix:
    values = np.random.default_rng(seed).standard_normal((count, rows, _COLUMNS), np.float32)
    values /= np.linalg.norm(values, axis=2, keepdims=True)
    return values


def _build_qdrant(directory: Path, base: Matrix, tokens: Matrix) -> Any:
    dot = qdrant_edge.Distance.Dot
    multi = qdrant_edge.EdgeVectorParams(
        _COLUMNS,
        dot,
        multivector_config=qdrant_edge.MultiVectorConfig(qdrant_edge.MultiVectorComparator.MaxSim),
        # As Qdrant advises for re-ranking, the matrices get no graph.
        hnsw_config=qdrant_edge.HnswIndexConfig(m=0, ef_construct=100, full_scan_threshold=10_000),
    )
    rows = ({"a": a.tolist(), "m": m.tolist()} for a, m in zip(base, tokens, strict=True))
    vectors = {"a": qdrant_edge.EdgeVectorParams(_COLUMNS, dot), "m": multi}
    return qdrant.build(directory, rows, vectors=vectors)


def _is_in_order(docs: svgdb.Collection, query: Matrix, matrix: Matrix, tokens: Matrix) -> bool:
    """Whether the candidates come back with NumPy's scores and in their order, to rounding."""
    search = partial(docs.search, query, using="a", exact=True)
    hits = search(_DEPTH, rerank=svgdb.Using("m", matrix))
    scores = (tokens[np.array([hit.id for hit in hits])] @ matrix.T).max(axis=1).sum(axis=1)
    return (
        {hit.id for hit in hits} == {hit.id for hit in search(_DEPTH)}
        and np.allclose([-hit.distance for hit in hits], scores, rtol=1e-5)
        and np.allclose(scores, np.sort(scores)[::-1], rtol=1e-5)
        and search(_K, rerank=svgdb.Using("m", matrix)) == hits[:_K]
    )


def _time(
    docs: svgdb.Collection, shard: Any, queries: Matrix, matrices: Matrix, k: int
) -> dict[str, object]:
    nearest = qdrant_edge.Query.Nearest
    requests = [
        qdrant_edge.QueryRequest(
            k,
            query=nearest(matrix.tolist(), "m"),
            prefetches=[qdrant_edge.Prefetch(_DEPTH, query=nearest(query.tolist(), "a"))],
        )
        for query, matrix in zip(queries, matrices, strict=True)
    ]
    coded, plain = ([svgdb.Using(name, each) for each in matrices] for name in ("m", "on-disk"))
    options: dict[str, Any] = {"k": k, "using": "a", "with_payload": False}
    works = {
        "svgdb, in a batch": lambda: docs.search_batch(queries, rerank=coded, **options),
        "svgdb, a call each": lambda: [
            docs.search(query, rerank=rerank, **options)
            for query, rerank in zip(queries, coded, strict=True)
        ],
        "`vectors_on_disk`, in a batch": lambda: docs.search_batch(
            queries, rerank=plain, **options
        ),
        "Qdrant": lambda: [shard.query(request) for request in requests],
    }
    times = {name: f"{1e3 * each / _QUERIES:.2f}" for name, each in race(works, rounds=7).items()}
    return {"k": k, **times}


def measure(scratch: Path) -> None:
    queries, base = np.split(synthetic_embeddings(_QUERIES + _POINTS, _COLUMNS), [_QUERIES])
    tokens, matrices = _matrices(1, _POINTS, _POINT_ROWS), _matrices(2, _QUERIES, _QUERY_ROWS)
    shard = _build_qdrant(scratch / "qdrant", base, tokens)
    with Server(scratch / "data", "--threads", 1) as server, svgdb.Client(server.address) as client:
        specs: dict[str, Any] = {
            "a": svgdb.VectorSpec(_COLUMNS, "dot"),
            "m": svgdb.MultiVectorSpec(_COLUMNS),
            "on-disk": svgdb.MultiVectorSpec(_COLUMNS, vectors_on_disk=True),
        }
        docs = client.create_collection("docs", vectors=specs, learning=False)
        docs.upsert(range(_POINTS), {"a": base, "m": tokens, "on-disk": tokens})
        # After a restart, the matrices come from the table files and not from RocksDB's memory.
        server.stop()
        server.start()
        pairs = zip(queries, matrices, strict=True)
        in_order = sum(_is_in_order(docs, *pair, tokens) for pair in pairs)
        rows = [_time(docs, shard, queries, matrices, k) for k in (_K, _DEPTH)]
    print_table(f"Milliseconds for a dense search and MaxSim on its {_DEPTH} hits", rows)
    print(f"\n{in_order} of {_QUERIES} answers have NumPy's scores and order.")
