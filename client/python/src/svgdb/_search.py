"""Operations that find the nearest points."""

import copy
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypedDict, TypeVar, Unpack

from ._arguments import flag, number, positive, text
from ._errors import InvalidArgumentError, NotFoundError, extended
from ._features import check_has_option
from ._filters import JsonFilter, encode_filter
from ._handles import CollectionHandle
from ._ids import decode_id
from ._payloads import decode_payload, decode_value
from ._pins import pin_collection
from ._queries import MAX_K, Using, as_queries, as_reranks, count_hits, encode_query, encode_rerank
from ._reads import encode_projection
from ._records import Explanation, Group, Hit, HitWithNamedVectors, SearchResult
from ._rpc import BATCH_BYTES, call
from ._steps import Steps
from ._values import decode_vectors
from ._vectors import decode_vector
from .v1 import search_pb2
from .v1 import service_pb2 as pb
from .v1.point_pb2 import Projection

T = TypeVar("T")
Decode = Callable[[search_pb2.SearchResult, Projection], list[T]]

_MAX_WINDOW = 65_536
_HITS_PER_REQUEST = 16_384
_PLANS = {number: name.removeprefix("PLAN_").lower() for name, number in search_pb2.Plan.items()}
_BASES = {n: name.removeprefix("BASIS_").lower() for name, n in search_pb2.Basis.items() if n != 0}


class SearchOptions(TypedDict, total=False):
    exact: bool
    max_distance: float | None
    with_payload: bool | Iterable[str]
    with_vector: bool | Iterable[str]
    explain: bool
    allow_stale: bool
    using: str | None
    rerank: Using | Iterable[Using] | None
    rerank_depth: int | None
    diversity: float | None
    diversity_depth: int | None


def search(
    collection: CollectionHandle,
    vector: Any,
    k: int = 10,
    filter: JsonFilter | None = None,
    window: int | None = None,
    target_recall: float | None = None,
    **options: Unpack[SearchOptions],
) -> Steps[SearchResult[Hit]]:
    """Returns a list of the `k` nearest points that match, nearest first.

    Args:
        vector: A list or an array of numbers, ById(id) for a stored point's vector, Text(words)
            for keywords, or Hybrid(...) for several of these at once. With `using`, it may also be
            Sparse(...), a dict or a row of SciPy's, or the matrix of a multi-vector.
        filter: Such as {"color": "red", "price": {"$lt": 10}}.
        window: The size of the beam search's candidate list, in place of a target recall.
        target_recall: The share of the true nearest to find. By default, the collection's.
        exact: Compares every matching point, so nothing is missed.
        max_distance: Leaves out hits that are farther.
        with_payload: True (the default), False, or a list of fields.
        with_vector: True to return each hit's vectors too, or a list of their names.
        explain: Sets the result's `explanation`.
        allow_stale: In a cluster, accepts an answer that may lack the latest writes.
        using: The name of the vector to search. By default, the unnamed one.
        rerank: Using(name, query) scores the best candidates again on that vector, by MaxSim if
            it is a multi-vector. Only points that have it are found.
        rerank_depth: The number of those candidates. By default 100, or `k` if that is more.
        diversity: From 0, the plain search, to 1. Picks hits that differ from one another, by
            maximal marginal relevance, and returns them in the order that they were picked.
        diversity_depth: The number of candidates for that. By default 4 * `k`, and at least 50.
    """
    request = _request(collection, k, filter, window, target_recall, options)
    return _one(collection, request, vector, options, _hits)


def search_batch(
    collection: CollectionHandle,
    vectors: Any,
    k: int = 10,
    filter: JsonFilter | None = None,
    window: int | None = None,
    target_recall: float | None = None,
    **options: Unpack[SearchOptions],
) -> Steps[list[SearchResult[Hit]]]:
    """Returns a result of search() for each query in `vectors`, much faster than a loop would.

    `rerank` is a list with a Using for each query, or one Using of all their vectors.
    """
    request = _request(collection, k, filter, window, target_recall, options)
    return _many(collection, request, vectors, options, _hits)


def search_groups(
    collection: CollectionHandle,
    vector: Any,
    k: int = 10,
    filter: JsonFilter | None = None,
    window: int | None = None,
    target_recall: float | None = None,
    *,
    group_by: str,
    group_size: int = 1,
    **options: Unpack[SearchOptions],
) -> Steps[SearchResult[Group]]:
    """Works like search(), but returns the `k` nearest groups of up to `group_size` hits each.

    A group is the points that share a value of the payload field `group_by`.
    """
    request = _request(
        collection, k, filter, window, target_recall, options, (group_by, group_size)
    )
    return _one(collection, request, vector, options, _groups)


def search_groups_batch(
    collection: CollectionHandle,
    vectors: Any,
    k: int = 10,
    filter: JsonFilter | None = None,
    window: int | None = None,
    target_recall: float | None = None,
    *,
    group_by: str,
    group_size: int = 1,
    **options: Unpack[SearchOptions],
) -> Steps[list[SearchResult[Group]]]:
    """Returns a result of search_groups() for each row of `vectors`."""
    request = _request(
        collection, k, filter, window, target_recall, options, (group_by, group_size)
    )
    return _many(collection, request, vectors, options, _groups)


def _request(
    collection: CollectionHandle,
    k: int,
    filter: JsonFilter | None,
    window: int | None,
    target_recall: float | None,
    options: SearchOptions,
    grouping: tuple[str, int] | None = None,
) -> pb.SearchRequest:
    """Returns a request that lacks its queries."""
    for option in options.keys() - SearchOptions.__optional_keys__:
        known = ", ".join(
            ["k", "filter", "window", "target_recall", *SearchOptions.__annotations__]
        )
        raise InvalidArgumentError(f"{option} is not an option of this search, which has {known}")
    request = pb.SearchRequest(
        collection=collection.name,
        k=positive("k", k, MAX_K),
        filter=encode_filter(filter),
        projection=encode_projection(
            options.get("with_payload", True), options.get("with_vector", False)
        ),
        exact=flag("exact", options.get("exact", False)),
        explain=flag("explain", options.get("explain", False)),
        allow_stale=flag("allow_stale", options.get("allow_stale", False)),
    )
    if window is not None:
        request.window = positive("window", window, _MAX_WINDOW)
    if target_recall is not None:
        request.target_recall = number("target_recall", target_recall)
    if options.get("max_distance") is not None:
        request.max_distance = number("max_distance", options["max_distance"])
    if options.get("rerank_depth") is not None and options.get("rerank") is None:
        raise InvalidArgumentError("rerank_depth needs rerank")
    if options.get("diversity") is not None:
        request.diversity = number("diversity", options["diversity"])
    if options.get("diversity_depth") is not None:
        request.diversity_depth = positive("diversity_depth", options["diversity_depth"], MAX_K)
    if grouping is not None:
        request.group_by.field = text("group_by", grouping[0])
        request.group_by.size = positive("group_size", grouping[1], MAX_K)
    return request


def _using(options: SearchOptions) -> str:
    return "" if options.get("using") is None else text("using", options["using"])


def _one(
    collection: CollectionHandle,
    request: pb.SearchRequest,
    vector: object,
    options: SearchOptions,
    decode: Decode[T],
) -> Steps[SearchResult[T]]:
    query = request.queries.add()
    encode_query("vector", vector, query, _using(options))
    if options.get("rerank") is not None:
        encode_rerank("rerank", options["rerank"], options.get("rerank_depth"), query.rerank)
    if request.diversity:
        yield from check_has_option(collection, "diversity")
    reply = yield from call(collection, request, pb.SearchResponse)
    return _result(reply.results[0], request.projection, decode)


def _split(
    template: pb.SearchRequest, vectors: object, options: SearchOptions
) -> Iterator[pb.SearchRequest]:
    """Splits the queries into requests. Even with no query there is one, to check the options."""
    k, group_size = template.k, max(1, template.group_by.size)
    if template.diversity:
        k = max(k, template.diversity_depth or max(4 * k, 50))
    request, hits, size = copy.copy(template), 0, 0
    using, rerank = _using(options), options.get("rerank")
    queries = as_queries("vectors", vectors, using)
    reranks = None if rerank is None else as_reranks(rerank, len(queries))
    for i, query in enumerate(queries):
        message = request.queries.add()
        encode_query(f"vectors[{i}]", query, message, using)
        if reranks is not None:
            encode_rerank(f"rerank[{i}]", reranks[i], options.get("rerank_depth"), message.rerank)
        own_hits = count_hits(message, k) * group_size
        if hits and (hits + own_hits > _HITS_PER_REQUEST or size >= BATCH_BYTES):
            full, request, hits, size = request, copy.copy(template), 0, 0
            request.queries.append(message)
            del full.queries[-1]
            yield full
        hits += own_hits
        size += request.queries[-1].ByteSize()
    yield request


def _many(
    collection: CollectionHandle,
    template: pb.SearchRequest,
    vectors: object,
    options: SearchOptions,
    decode: Decode[T],
) -> Steps[list[SearchResult[T]]]:
    results: list[SearchResult[T]] = []
    requests = _split(template, vectors, options)
    leading = list(itertools.islice(requests, 2))
    if template.diversity:
        yield from check_has_option(collection, "diversity")
    pin = None
    if len(leading) > 1:
        pin = yield from pin_collection(collection, template.allow_stale)
    for request in itertools.chain(leading, requests):
        if pin is not None:
            request.collection = pin.name
        try:
            reply = yield from call(collection, request, pb.SearchResponse)
        except (InvalidArgumentError, NotFoundError) as error:
            if results:
                raise extended(error, f"queries[0] is vectors[{len(results)}]") from None
            raise
        wanted = request.projection
        results += [_result(message, wanted, decode) for message in reply.results]
    if pin is not None:
        yield from pin.check()
    return results


def _result(
    message: search_pb2.SearchResult, wanted: Projection, decode: Decode[T]
) -> SearchResult[T]:
    result = SearchResult(decode(message, wanted))
    if message.HasField("explanation"):
        result.explanation = _explanation(message.explanation)
    return result


def _explanation(how: search_pb2.Explanation) -> Explanation:
    return Explanation(
        plan=_PLANS.get(how.plan, "unknown"),
        matches=how.matches,
        window=how.window,
        hops=how.hops,
        distance_computations=how.distance_computations,
        basis=_BASES.get(how.basis, "unknown"),
        samples=how.samples,
        postings=how.postings,
        parts=tuple(map(_explanation, how.parts)),
        reranked=how.reranked,
    )


def _hits(message: search_pb2.SearchResult | search_pb2.Group, wanted: Projection) -> list[Hit]:
    # A fast search spends most of its time here, so each field of a hit is read at most once.
    hits = message.hits
    if not hits:
        return []
    is_scored = hits[0].HasField("score")
    with_payload, with_vector = wanted.payload or bool(wanted.payload_fields), wanted.vector
    decoded = [
        Hit(
            decode_id(hit.id),
            distance := hit.distance,
            decode_payload(hit.payload) if with_payload and hit.HasField("payload") else {},
            decode_vector(hit.vector) if with_vector else None,
            -distance if is_scored else None,
        )
        for hit in hits
    ]
    return list(map(_with_named_vectors, decoded, hits)) if with_vector else decoded


def _with_named_vectors(hit: Hit, message: search_pb2.Hit) -> Hit:
    if not message.vectors:
        return hit
    vectors = decode_vectors(message)
    return HitWithNamedVectors(hit.id, hit.distance, hit.payload, hit.vector, hit.score, vectors)


def _groups(message: search_pb2.SearchResult, wanted: Projection) -> list[Group]:
    return [Group(decode_value(group.key), _hits(group, wanted)) for group in message.groups]
