"""The kinds of query, and their messages."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arguments import as_rows, number, positive, refuse, text
from ._errors import InvalidArgumentError
from ._ids import encode_id
from ._records import ById, Sparse
from ._values import as_column, as_value, check_column, encode_value, is_scipy, is_sparse
from ._vectors import as_matrix, as_vector, check_coordinates, to_wire
from .v1 import search_pb2

MAX_K = 16_384
_USUAL_DEPTH = 50
_USUAL_RERANKED = 100
_FUSIONS = {"scores": search_pb2.FUSION_SCORES, "rrf": search_pb2.FUSION_RRF}


@dataclass(frozen=True, slots=True)
class Text:
    """A query by keywords, ranked by BM25. Words between double quotes match as a phrase.

    `field` names the text field to search, and may be left out if the collection has only one.
    """

    text: str
    field: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Using:
    """A query on the named vector `name`: a vector, a Sparse, a matrix or ById."""

    name: str
    query: Any


@dataclass(frozen=True, slots=True, init=False, eq=False)
class Hybrid:
    """Several queries whose hits the server fuses into one ranking.

    Args:
        queries: Any number of vectors, Text, ById and Using.
        weights: One for each query. By default they are equal.
        fusion: "scores" (the default) takes the weighted mean of each query's scores, scaled to run
            from 0 to 1. "rrf" is reciprocal rank fusion.
        depth: The hits to take from each query. By default 50, or twice `k` if that is more.
    """

    queries: tuple[Any, ...]
    weights: tuple[float, ...] | None
    fusion: str | None
    depth: int | None

    def __init__(
        self,
        *queries: Any,
        weights: Iterable[float] | None = None,
        fusion: str | None = None,
        depth: int | None = None,
    ) -> None:
        if fusion is not None and text("fusion", fusion) not in _FUSIONS:
            raise refuse("fusion", fusion, "'scores' or 'rrf'")
        if weights is not None:
            weights = tuple(number("a weight", each) for each in as_rows("weights", weights))
            if len(weights) != len(queries):
                raise refuse("weights", weights, f"{len(queries)} numbers, one for each query")
        object.__setattr__(self, "queries", queries)
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "fusion", fusion)
        object.__setattr__(
            self, "depth", None if depth is None else positive("depth", depth, MAX_K)
        )


def encode_query(name: str, query: object, out: search_pb2.Query, using: str = "") -> None:
    """`using` names the vector of a query, or of a hybrid one's parts, that names none itself."""
    if isinstance(query, Using):
        if isinstance(query.query, Text | Hybrid | Using):
            raise refuse(f"{name}.query", query.query, "a vector, a Sparse, a matrix or ById")
        encode_query(f"{name}.query", query.query, out, text(f"{name}.name", query.name))
    elif isinstance(query, Text):
        out.text.text = text(f"{name}.text", query.text)
        if query.field is not None:
            out.text.field = text(f"{name}.field", query.field)
    elif isinstance(query, Hybrid):
        _encode_hybrid(name, query, out.hybrid, using)
    elif isinstance(query, ById):
        out.vector_name = using
        out.id.CopyFrom(encode_id(f"{name}.id", query.id))
    elif isinstance(query, str):
        raise refuse(name, query, "a vector, such as a text's embedding, or svgdb.Text(...)")
    elif using:
        out.vector_name = using
        encode_value(as_value(name, query), out)
    elif type(query) is not np.ndarray and is_sparse(query):
        raise InvalidArgumentError(f"{name} is sparse, so name its vector with using= or Using()")
    else:
        out.vector.packed = to_wire(as_vector(name, query)).tobytes()


def encode_rerank(name: str, rerank: object, depth: int | None, out: search_pb2.Rerank) -> None:
    if not isinstance(rerank, Using):
        raise refuse(name, rerank, 'svgdb.Using(...), such as Using("tokens", matrix)')
    out.vector_name = text(f"{name}.name", rerank.name)
    encode_value(as_value(f"{name}.query", rerank.query), out.vector)
    if depth is not None:
        out.depth = positive("rerank_depth", depth, MAX_K)


def as_reranks(rerank: Any, queries: int) -> list[Any]:
    """Reads a list with a Using for each query of a batch, or one Using of a column."""
    if isinstance(rerank, Using):
        rerank = [Using(rerank.name, row) for row in as_column("rerank.query", rerank.query)]
    reranks = as_rows("rerank", rerank)
    if len(reranks) != queries:
        raise InvalidArgumentError(
            f"there are {queries} queries but {len(reranks)} in rerank; pass one for each query"
        )
    return reranks


def _encode_hybrid(name: str, hybrid: Hybrid, out: search_pb2.HybridQuery, using: str) -> None:
    out.SetInParent()
    for i, part in enumerate(hybrid.queries):
        if isinstance(part, Hybrid):
            raise InvalidArgumentError(
                f"{name}.queries[{i}] is a Hybrid itself; put its queries into the outer one"
            )
        encode_query(f"{name}.queries[{i}]", part, out.queries.add(), using)
    if hybrid.weights is not None:
        out.weights.extend(hybrid.weights)
    if hybrid.fusion is not None:
        out.fusion = _FUSIONS[hybrid.fusion]
    if hybrid.depth is not None:
        out.depth = hybrid.depth


def as_queries(name: str, queries: Any, using: str) -> Collection[object]:
    """Reads a batch. One of only vectors is checked as a whole, before any of it is sent."""
    if isinstance(queries, Iterator) or getattr(queries, "dtype", None) == "object":
        queries = list(queries)
    kinds = (ById, Text, Hybrid, Using, Sparse, str)
    if isinstance(queries, list | tuple) and any(isinstance(each, kinds) for each in queries):
        return queries
    if using or is_scipy(queries):
        column = as_column(name, queries)
        check_column(name, column, None)
        return column
    matrix = as_matrix(name, queries)
    check_coordinates(name, matrix)
    return matrix


def count_hits(query: search_pb2.Query, k: int) -> int:
    """The most hits that the server collects for the query, which its limit on a call counts."""
    kept = max(k, query.rerank.depth or _USUAL_RERANKED) if query.HasField("rerank") else k
    if not query.HasField("hybrid"):
        return kept
    return len(query.hybrid.queries) * max(kept, query.hybrid.depth or max(_USUAL_DEPTH, 2 * k))
