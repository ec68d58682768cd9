"""Reads a collection of Qdrant's."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from .._extras import importing
from .._records import Sparse
from .._specs import AnySpec, MultiVectorSpec, SparseSpec, VectorSpec
from ._copy import BATCH_ROWS, Row, Source, check_directory, is_url

with importing("Reading Qdrant", "qdrant-client", "qdrant"):
    from qdrant_client import QdrantClient

_METRICS = {"Euclid": "l2", "Cosine": "cosine", "Dot": "dot", "Manhattan": "l1"}
_TIMEOUT_SECONDS = 300


def _connect(location: str) -> Any:
    if is_url(location):
        key = os.environ.get("QDRANT_API_KEY")
        return QdrantClient(url=location, api_key=key, timeout=_TIMEOUT_SECONDS)
    check_directory(location, "meta.json", "Qdrant's local mode")
    return QdrantClient(path=location)


def _spec(dense: Any) -> AnySpec:
    kind = VectorSpec if dense.multivector_config is None else MultiVectorSpec
    dtype = "float16" if dense.datatype == "float16" else "float32"
    return kind(dense.size, _METRICS[dense.distance.value], dtype=dtype)


def _row(point: Any) -> Row:
    named = point.vector if isinstance(point.vector, dict) else {"": point.vector}
    vectors = {
        name: Sparse(vector.indices, vector.values) if hasattr(vector, "indices") else vector
        for name, vector in named.items()
        if vector is not None
    }
    return Row(point.id, vectors, point.payload or {})


@contextmanager
def open_source(arguments: Any) -> Iterator[Source]:
    name = arguments.collection
    with closing(_connect(arguments.source)) as client:
        settings = client.get_collection(name).config.params
        dense = settings.vectors or {}
        dense = dense if isinstance(dense, dict) else {"": dense}
        sparse = settings.sparse_vectors or {}
        specs = {key: _spec(each) for key, each in dense.items()}
        specs |= dict.fromkeys(sparse, SparseSpec())
        # A matrix can take half a megabyte.
        has_matrices = any(isinstance(spec, MultiVectorSpec) for spec in specs.values())

        def read() -> Iterator[list[Row]]:
            limit, offset = 64 if has_matrices else BATCH_ROWS, None
            while True:
                points, offset = client.scroll(name, limit=limit, offset=offset, with_vectors=True)
                if points:
                    yield list(map(_row, points))
                if offset is None:
                    return

        source = Source(name, specs, lambda: client.count(name, exact=True).count, read)
        source.notes += [
            f"Qdrant weighs the sparse vector {key!r} by IDF, which svgdb does only for text fields"
            for key, each in sparse.items()
            if each.modifier == "idf"
        ]
        yield source
