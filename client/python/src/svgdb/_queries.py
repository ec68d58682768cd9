"""The kinds of query, and their messages."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ._arguments import as_rows, number, positive, refuse, text
from ._errors import InvalidArgumentError
from ._ids import encode_id
from ._records import ById
from ._vectors import as_matrix, as_vector, check_coordinates, to_wire
from .v1 import search_pb2

MAX_K = 16_384
_USUAL_DEPTH = 50
_FUSIONS = {"scores": search_pb2.FUSION_SCORES, "rrf": search_pb2.FUSION_RRF}


@dataclass(frozen=True, slots=True)
class Text:
    """A query by keywords, ranked by BM25. Words between double quotes match as a phrase.

    `field` names the text field to search, and may be left out if the collection has only one.
    """

    text: str
    field: str | None = None


@dataclass(frozen=True, slots=True, init=False, eq=False)
class Hybrid:
    """Several queries whose hits the server fuses into one ranking.

    Args:
        queries: Any number of vectors, Text and ById.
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


def encode_query(name: str, query: object, out: search_pb2.Query) -> None:
    if isinstance(query, Text):
        out.text.text = text(f"{name}.text", query.text)
        if query.field is not None:
            out.text.field = text(f"{name}.field", query.field)
    elif isinstance(query, Hybrid):
        _encode_hybrid(name, query, out.hybrid)
    elif isinstance(query, ById):
        out.id.CopyFrom(encode_id(f"{name}.id", query.id))
    elif isinstance(query, str):
        raise refuse(name, query, "a vector, such as a text's embedding, or svgdb.Text(...)")
    else:
        out.vector.packed = to_wire(as_vector(name, query)).tobytes()


def _encode_hybrid(name: str, hybrid: Hybrid, out: search_pb2.HybridQuery) -> None:
    out.SetInParent()
    for i, part in enumerate(hybrid.queries):
        if isinstance(part, Hybrid):
            raise InvalidArgumentError(
                f"{name}.queries[{i}] is a Hybrid itself; put its queries into the outer one"
            )
        encode_query(f"{name}.queries[{i}]", part, out.queries.add())
    if hybrid.weights is not None:
        out.weights.extend(hybrid.weights)
    if hybrid.fusion is not None:
        out.fusion = _FUSIONS[hybrid.fusion]
    if hybrid.depth is not None:
        out.depth = hybrid.depth


def as_queries(name: str, queries: Any) -> Iterable[object]:
    """Reads a batch. One of only vectors is checked as a whole, before any of it is sent."""
    if isinstance(queries, Iterator) or getattr(queries, "dtype", None) == "object":
        queries = list(queries)
    kinds = (ById, Text, Hybrid, str)
    if isinstance(queries, list | tuple) and any(isinstance(each, kinds) for each in queries):
        return queries
    matrix = as_matrix(name, queries)
    check_coordinates(name, matrix)
    return matrix


def count_hits(query: object, k: int) -> int:
    """The most hits that the server collects for the query, which its limit on a call counts."""
    if not isinstance(query, Hybrid):
        return k
    return len(query.queries) * max(k, query.depth or max(_USUAL_DEPTH, 2 * k))
