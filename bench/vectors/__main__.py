"""Measures named, float16, sparse and multi-vectors, the last two beside Qdrant's engine."""

from bench.parts import run_parts

from . import dense, rerank, sparse

_PARTS = {
    "named": dense.measure_named,
    "float16": dense.measure_float16,
    "sparse": sparse.measure,
    "rerank": rerank.measure,
}

if __name__ == "__main__":
    run_parts("vectors", __doc__, _PARTS)
