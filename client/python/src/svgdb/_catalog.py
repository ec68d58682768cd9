"""Operations on the server, its collections and their aliases."""

import sys
from collections.abc import Iterable, Mapping
from typing import cast

from ._arguments import flag, number, positive, refuse, text, texts
from ._errors import AlreadyExistsError, InvalidArgumentError, NotFoundError, UnimplementedError
from ._handles import C, ClientHandle, CollectionHandle, Handle
from ._records import CollectionInfo, GraphInfo, RecallInfo, ServerInfo, TextIndexInfo, VectorInfo
from ._rpc import call, call_once
from ._specs import AnySpec, VectorSpec, decode_metric, encode_spec, encode_specs
from ._steps import Steps
from .v1 import collection_pb2
from .v1 import service_pb2 as pb

# The names of payload fields, alone or each with a language such as "english".
TextFields = Iterable[str] | Mapping[str, str | None]

_MAX_SHARDS = 256
_MAX_REPLICAS = 2**32 - 1  # The field's own limit. The server checks against the number of nodes.
_COLLECTIONS_PER_PAGE = 1000
_KINDS = {collection_pb2.VECTOR_KIND_SPARSE: "sparse", collection_pb2.VECTOR_KIND_MULTI: "multi"}


def _decode_recall(message: collection_pb2.RecallInfo) -> RecallInfo:
    return RecallInfo(
        measured=message.measured if message.HasField("measured") else None,
        k=message.k,
        window=message.window,
        samples=message.samples,
        from_queries=message.from_queries,
        fifth_percentile=message.fifth_percentile if message.HasField("fifth_percentile") else None,
        requested=message.requested if message.HasField("requested") else None,
        measured_searches=message.measured_searches,
    )


def _decode_text_index(message: collection_pb2.TextFieldInfo) -> TextIndexInfo:
    return TextIndexInfo(
        field=message.name,
        language=message.language or None,
        ready=message.ready,
        points=message.points,
        memory_bytes=message.memory_bytes,
        analyzer=message.analyzer,
        analyzer_changed=message.analyzer_changed,
    )


def _encode_text_fields(fields: TextFields) -> list[collection_pb2.TextField]:
    if not isinstance(fields, Mapping):
        fields = dict.fromkeys(texts("text_fields", fields))
    return [
        collection_pb2.TextField(
            name=text("a key of text_fields", name),
            language="" if language is None else text(f"text_fields[{name!r}]", language),
        )
        for name, language in fields.items()
    ]


def _check_has_text_fields(reply: collection_pb2.Collection) -> None:
    if not reply.text_fields:
        raise UnimplementedError(
            f"collection {reply.name!r} has no text fields, because the server is too old for "
            "them; upgrade it, and then call configure(text_fields=...)"
        )


def _check_has_setting(reply: collection_pb2.Collection, setting: str, wanted: str | None) -> None:
    if wanted and not getattr(reply, setting):
        raise UnimplementedError(
            f"collection {reply.name!r} has no {setting}, because the server is too old for it"
        )


def _decode_graph(graph: collection_pb2.GraphInfo) -> GraphInfo:
    return GraphInfo(
        graph.nodes, graph.deleted_nodes, graph.mean_degree, graph.max_degree, graph.learned_edges
    )


def _decode_vector(message: collection_pb2.VectorInfo) -> VectorInfo:
    spec, has_graph = message.spec, message.HasField("graph")
    return VectorInfo(
        name=spec.name,
        kind=_KINDS.get(spec.kind, "dense"),
        dimension=spec.dimension,
        metric=decode_metric(spec.metric),
        dtype="float16" if spec.dtype == collection_pb2.DTYPE_FLOAT16 else "float32",
        vectors_on_disk=spec.vectors_on_disk,
        points=message.points,
        memory_bytes=message.memory_bytes,
        graph=_decode_graph(message.graph) if has_graph else None,
        recall=_decode_recall(message.recall) if has_graph else None,
    )


def _predates_named_vectors(message: collection_pb2.Collection) -> bool:
    return bool(message.dimension) and not message.vectors


def decode_vectors(message: collection_pb2.Collection) -> tuple[VectorInfo, ...]:
    if not _predates_named_vectors(message):
        return tuple(map(_decode_vector, message.vectors))
    spec = collection_pb2.VectorSpec(
        dimension=message.dimension, metric=message.metric, vectors_on_disk=message.vectors_on_disk
    )
    only = collection_pb2.VectorInfo(
        spec=spec,
        points=message.points,
        memory_bytes=message.memory_bytes,
        graph=message.graph,
        recall=message.recall,
    )
    return (_decode_vector(only),)


def _decode(message: collection_pb2.Collection) -> CollectionInfo:
    return CollectionInfo(
        name=message.name,
        dimension=message.dimension,
        metric=decode_metric(message.metric),
        vectors_on_disk=message.vectors_on_disk,
        points=message.points,
        aliases=tuple(message.aliases),
        memory_bytes=message.memory_bytes,
        graph=_decode_graph(message.graph),
        target_recall=message.target_recall,
        recall=_decode_recall(message.recall),
        # A server that predates clusters reports 0 for both.
        shards=message.shards or 1,
        replicas=message.replicas or 1,
        learning=message.learning,
        text_indexes=tuple(map(_decode_text_index, message.text_fields)),
        vector_indexes=decode_vectors(message),
        expiry_field=message.expiry_field or None,
        shard_separator=message.shard_separator or None,
        unloaded=message.unloaded,
    )


def set_layout(
    request: pb.CreateCollectionRequest | pb.RestoreRequest,
    shards: int | None,
    replicas: int | None,
) -> None:
    if shards is not None:
        request.shards = positive("shards", shards, _MAX_SHARDS)
    if replicas is not None:
        request.replicas = positive("replicas", replicas, _MAX_REPLICAS)


def _describe(handle: Handle, name: str) -> Steps[CollectionInfo]:
    request = pb.DescribeCollectionRequest(name=text("name", name))
    reply = yield from call(handle, request, pb.DescribeCollectionResponse)
    return _decode(reply.collection)


def describe(collection: CollectionHandle) -> Steps[CollectionInfo]:
    """Returns the collection's settings and its present size."""
    return _describe(collection, collection.name)


def configure(
    collection: CollectionHandle,
    *,
    target_recall: float | None = None,
    replicas: int | None = None,
    learning: bool | None = None,
    text_fields: TextFields | None = None,
    add_vectors: Mapping[str, AnySpec] | None = None,
    drop_vectors: Iterable[str] | None = None,
    expiry_field: str | None = None,
) -> Steps[CollectionInfo]:
    """Changes the settings that are given, and returns the collection's description.

    `text_fields` replaces all text fields, so [] drops them. The call returns once new ones are
    indexed. A cluster adds or removes replicas after the call has returned.

    No point has a vector of `add_vectors` until it is written. `drop_vectors` removes vectors from
    every point, for good; the unnamed one is "".

    A point is gone once the time in its `expiry_field` has passed. "" turns expiry off.
    """
    settings = target_recall, replicas, learning, text_fields, add_vectors, drop_vectors
    if all(setting is None for setting in (*settings, expiry_field)):
        raise InvalidArgumentError(
            "pass a setting to change: target_recall, replicas, learning, text_fields, "
            "expiry_field, add_vectors or drop_vectors"
        )
    request = pb.UpdateCollectionRequest(name=collection.name)
    if target_recall is not None:
        request.target_recall = number("target_recall", target_recall)
    if replicas is not None:
        request.replicas = positive("replicas", replicas, _MAX_REPLICAS)
    if learning is not None:
        request.learning = flag("learning", learning)
    if text_fields is not None:
        request.text_fields.SetInParent()
        request.text_fields.fields.extend(_encode_text_fields(text_fields))
    if add_vectors is not None:
        request.add_vectors.extend(encode_specs("add_vectors", add_vectors))
    if drop_vectors is not None:
        request.drop_vectors.extend(texts("drop_vectors", drop_vectors))
    if expiry_field is not None:
        request.expiry_field = text("expiry_field", expiry_field)
    send = call_once if request.drop_vectors else call
    reply = yield from send(collection, request, pb.UpdateCollectionResponse)
    if (request.add_vectors or request.drop_vectors) and _predates_named_vectors(reply.collection):
        raise UnimplementedError("the server is too old to add or drop vectors; upgrade it")
    if request.text_fields.fields:
        _check_has_text_fields(reply.collection)
    _check_has_setting(reply.collection, "expiry_field", expiry_field)
    return _decode(reply.collection)


def describe_server(client: Handle) -> Steps[ServerInfo]:
    """Returns the server's version. The call succeeds only once the server is ready."""
    reply = yield from call(client, pb.DescribeServerRequest(), pb.DescribeServerResponse)
    return ServerInfo(reply.version, reply.kernel, reply.format_version)


def _declare_vectors(
    request: pb.CreateCollectionRequest, unnamed: VectorSpec, vectors: Mapping[str, AnySpec] | None
) -> dict[str, AnySpec]:
    """Returns all the vectors. The unnamed one has the dimension None if none was given."""
    declared: dict[str, AnySpec] = {}
    if unnamed.dimension is not None or vectors is None:
        message = encode_spec("", "", unnamed)
        if vectors is None and unnamed.dtype == "float32":
            request.dimension, request.metric = message.dimension, message.metric
            request.vectors_on_disk = message.vectors_on_disk
        else:
            # An older server would ignore `vectors`, but it refuses a request without a dimension.
            request.vectors.append(message)
        declared[""] = unnamed
    elif unnamed != VectorSpec(unnamed.dimension):
        raise InvalidArgumentError(
            "metric, dtype and vectors_on_disk describe the vector of `dimension`; with `vectors`, "
            "give them to each VectorSpec"
        )
    if vectors is not None:
        request.vectors.extend(encode_specs("vectors", vectors))
        if not request.vectors:
            raise refuse("vectors", vectors, "a dict with at least one vector")
    return declared | dict(vectors or {})


def create_collection(
    client: ClientHandle[C],
    name: str,
    dimension: int | None = None,
    metric: str = "l2",
    *,
    vectors: Mapping[str, AnySpec] | None = None,
    dtype: str = "float32",
    vectors_on_disk: bool = False,
    target_recall: float | None = None,
    shards: int | None = None,
    replicas: int | None = None,
    learning: bool | None = None,
    text_fields: TextFields | None = None,
    expiry_field: str | None = None,
    shard_separator: str | None = None,
    exist_ok: bool = False,
) -> Steps[C]:
    """Creates an empty collection, and returns it.

    Args:
        dimension: Declares the unnamed vector, which calls use unless they name another. `metric`,
            `dtype` and `vectors_on_disk` describe this one.
        metric: "l2", "cosine", "dot", "l1" or "hamming".
        vectors: Named vectors, such as {"body": VectorSpec(384, "cosine"), "splade": SparseSpec()}.
        dtype: "float32", or "float16", which rounds the values to half the size.
        vectors_on_disk: Keeps only compressed vectors in memory. Searches are slower.
        target_recall: The share of the true nearest that searches should find. By default 0.95.
        shards: In a cluster, the number of parts, which cannot be changed later. By default 1.
        replicas: In a cluster, the number of nodes that hold each shard. By default 2.
        learning: Whether the graph learns from its queries in the background. By default it does.
        text_fields: The payload fields to index for Text queries and $match, such as ["text"].
            A dict gives each a language, for stemming and stop words: {"text": "english"}.
        expiry_field: A payload field of times. A point is gone once its time there has passed.
        shard_separator: In a cluster, text ids that agree up to this text share a shard, as
            "a.pdf#1" and "a.pdf#2" do with "#". It cannot be changed later.
        exist_ok: Returns the collection that has the name, if it also has these settings.
    """
    request = pb.CreateCollectionRequest(name=text("name", name))
    unnamed = VectorSpec(cast(int, dimension), metric, dtype=dtype, vectors_on_disk=vectors_on_disk)
    declared = _declare_vectors(request, unnamed, vectors)
    if target_recall is not None:
        request.target_recall = number("target_recall", target_recall)
    if learning is not None:
        request.learning = flag("learning", learning)
    if text_fields is not None:
        request.text_fields.extend(_encode_text_fields(text_fields))
    if expiry_field is not None:
        request.expiry_field = text("expiry_field", expiry_field)
    if shard_separator is not None:
        request.shard_separator = text("shard_separator", shard_separator)
    set_layout(request, shards, replicas)
    try:
        send = call if flag("exist_ok", exist_ok) else call_once
        reply = yield from send(client, request, pb.CreateCollectionResponse)
        if request.text_fields:
            _check_has_text_fields(reply.collection)
        _check_has_setting(reply.collection, "expiry_field", expiry_field)
        _check_has_setting(reply.collection, "shard_separator", shard_separator)
    except AlreadyExistsError as error:
        if not exist_ok:
            raise AlreadyExistsError(
                f"{error}; to use it, call collection({name!r}) or pass exist_ok=True"
            ) from None
        found = yield from _describe(client, name)
        wanted: dict[str, object] = {}
        if dimension is not None:
            wanted = {"dimension": dimension, "metric": metric, "vectors_on_disk": vectors_on_disk}
        optional = {
            "target_recall": target_recall,
            "shards": shards,
            "replicas": replicas,
            "learning": learning,
            "expiry_field": expiry_field or None,
            "shard_separator": shard_separator or None,
        }
        wanted |= {setting: value for setting, value in optional.items() if value is not None}
        if text_fields is not None:
            wanted["text_fields"] = {one.name: one.language or None for one in request.text_fields}
        present = {setting: getattr(found, setting) for setting in wanted}
        # Vectors that were added since do not count, so that a program outlasts a change of model.
        for key, spec in declared.items():
            wanted[f"vectors[{key!r}]"] = spec
            present[f"vectors[{key!r}]"] = found.vectors[key].spec if key in found.vectors else None
        for setting, value in wanted.items():
            if present[setting] != value:
                raise AlreadyExistsError(
                    f"collection {name!r} exists with {setting}={present[setting]!r}, "
                    f"not {value!r}; drop it or choose another name"
                ) from None
    return client._open(name)


def collection(client: ClientHandle[C], name: str) -> Steps[C]:
    """Returns the collection that has this name or alias, or raises NotFoundError."""
    yield from _describe(client, name)
    return client._open(name)


def list_collections(
    client: Handle, *, after: str = "", limit: int | None = None
) -> Steps[list[CollectionInfo]]:
    """Describes the collections that the API key may use, in order of name.

    Args:
        after: Lists only the names that sort after this one, such as the last of a page.
        limit: The most collections to return. By default, all.
    """
    wanted = sys.maxsize if limit is None else positive("limit", limit, sys.maxsize)
    request = pb.ListCollectionsRequest(after=text("after", after))
    found: list[CollectionInfo] = []
    while True:
        request.limit = min(wanted - len(found), _COLLECTIONS_PER_PAGE)
        reply = yield from call(client, request, pb.ListCollectionsResponse)
        # A server that predates pages lists all its collections.
        found += [_decode(message) for message in reply.collections if message.name > after]
        request.after = reply.next_after
        if not reply.next_after or len(found) >= wanted:
            return found[:wanted]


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
