"""Operations on the server, its collections and their aliases."""

from collections.abc import Iterable, Mapping

from ._arguments import flag, positive, refuse, text, texts
from ._errors import AlreadyExistsError, NotFoundError
from ._handles import C, ClientHandle, CollectionHandle, Handle
from ._records import CollectionInfo, GraphInfo, ServerInfo
from ._rpc import call, call_once
from ._steps import Steps
from .v1 import collection_pb2
from .v1 import service_pb2 as pb

_MAX_DIMENSION = 32_768
_METRICS = {
    name.removeprefix("METRIC_").lower(): name
    for name, number in collection_pb2.Metric.items()
    if number != collection_pb2.METRIC_UNSPECIFIED
}
_METRIC_NAMES = {collection_pb2.Metric.Value(wire): name for name, wire in _METRICS.items()}


def _decode(message: collection_pb2.Collection) -> CollectionInfo:
    graph = message.graph
    return CollectionInfo(
        name=message.name,
        dimension=message.dimension,
        metric=_METRIC_NAMES.get(message.metric, "unknown"),
        vectors_on_disk=message.vectors_on_disk,
        points=message.points,
        aliases=tuple(message.aliases),
        memory_bytes=message.memory_bytes,
        graph=GraphInfo(graph.nodes, graph.deleted_nodes, graph.mean_degree, graph.max_degree),
    )


def _describe(handle: Handle, name: str) -> Steps[CollectionInfo]:
    request = pb.DescribeCollectionRequest(name=text("name", name))
    reply = yield from call(handle, request, pb.DescribeCollectionResponse)
    return _decode(reply.collection)


def describe(collection: CollectionHandle) -> Steps[CollectionInfo]:
    """Returns the collection's settings and its present size."""
    return _describe(collection, collection.name)


def describe_server(client: Handle) -> Steps[ServerInfo]:
    """Returns the server's version. It succeeds only once the server is ready."""
    reply = yield from call(client, pb.DescribeServerRequest(), pb.DescribeServerResponse)
    return ServerInfo(reply.version, reply.kernel, reply.format_version)


def create_collection(
    client: ClientHandle[C],
    name: str,
    dimension: int,
    metric: str = "l2",
    *,
    vectors_on_disk: bool = False,
    exist_ok: bool = False,
) -> Steps[C]:
    """Creates an empty collection, and returns it.

    Args:
        metric: "l2", "cosine" or "dot".
        vectors_on_disk: Keeps only compressed vectors in memory, which is smaller and slower.
        exist_ok: Returns the collection that has the name, if it also has these settings.
    """
    if text("metric", metric) not in _METRICS:
        raise refuse("metric", metric, "one of " + ", ".join(map(repr, _METRICS)))
    request = pb.CreateCollectionRequest(
        name=text("name", name),
        dimension=positive("dimension", dimension, _MAX_DIMENSION),
        metric=_METRICS[metric],
        vectors_on_disk=flag("vectors_on_disk", vectors_on_disk),
    )
    try:
        send = call if flag("exist_ok", exist_ok) else call_once
        yield from send(client, request, pb.CreateCollectionResponse)
    except AlreadyExistsError as error:
        if not exist_ok:
            raise AlreadyExistsError(
                f"{error}; to use it, call collection({name!r}) or pass exist_ok=True"
            ) from None
        found = yield from _describe(client, name)
        wanted = {"dimension": dimension, "metric": metric, "vectors_on_disk": vectors_on_disk}
        for setting, value in wanted.items():
            if getattr(found, setting) != value:
                raise AlreadyExistsError(
                    f"collection {name!r} exists with {setting}={getattr(found, setting)!r}, "
                    f"not {value!r}; drop it or choose another name"
                ) from None
    return client._open(name)


def collection(client: ClientHandle[C], name: str) -> Steps[C]:
    """Returns the collection that has this name or alias, or raises NotFoundError."""
    yield from _describe(client, name)
    return client._open(name)


def list_collections(client: Handle) -> Steps[list[CollectionInfo]]:
    """Describes every collection, in order of name."""
    reply = yield from call(client, pb.ListCollectionsRequest(), pb.ListCollectionsResponse)
    return [_decode(message) for message in reply.collections]


def drop_collection(client: Handle, name: str, *, missing_ok: bool = False) -> Steps[None]:
    """Removes a collection with its points and its aliases. `name` must not be an alias."""
    request = pb.DropCollectionRequest(name=text("name", name))
    try:
        yield from call_once(client, request, pb.DropCollectionResponse)
    except NotFoundError:
        if not missing_ok:
            raise


def update_aliases(
    client: Handle, set: Mapping[str, str] | None = None, *, remove: Iterable[str] = ()
) -> Steps[None]:
    """Removes aliases, then points those in `set` at their collections, in one atomic step."""
    if set is not None and not isinstance(set, Mapping):
        raise refuse("set", set, "a dict from aliases to collections")
    request = pb.UpdateAliasesRequest(remove=texts("remove", remove))
    for alias, target in (set or {}).items():
        request.set.add(name=text("an alias", alias), collection=text(f"set[{alias!r}]", target))
    yield from call_once(client, request, pb.UpdateAliasesResponse)


def list_aliases(client: Handle) -> Steps[dict[str, str]]:
    """Returns each alias with the name of its collection."""
    reply = yield from call(client, pb.ListAliasesRequest(), pb.ListAliasesResponse)
    return {alias.name: alias.collection for alias in reply.aliases}
