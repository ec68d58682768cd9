"""What the stores for LangChain, LlamaIndex and Haystack have in common."""

import asyncio
import functools
import os
import re
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from ._arguments import refuse, text
from ._client import Client, Collection
from ._credentials import FilePath
from ._document_ids import targets_of, with_point_ids
from ._errors import (
    AlreadyExistsError,
    FailedPreconditionError,
    InvalidArgumentError,
    NotFoundError,
)
from ._filters import JsonFilter
from ._queries import Hybrid, Text, Using
from ._records import CollectionInfo, Hit, Point
from ._specs import AnySpec, SparseSpec, VectorSpec

P = ParamSpec("P")
T = TypeVar("T")

# Each function turns a distance into a relevance. For unit vectors, the first three give the
# cosine.
SIMILARITIES: dict[str, Callable[[float], float]] = {
    "cosine": lambda distance: 1 - distance,
    "l2": lambda distance: 1 - distance**2 / 2,
    "dot": lambda distance: -distance,
    "l1": lambda distance: 1 / (1 + distance),
    "hamming": lambda distance: 1 / (1 + distance),
}
# A write refuses the empty filter, which could be a slip.
EVERY_POINT: JsonFilter = {"$id": {"$nin": []}}
NO_POINT: JsonFilter = {"$id": {"$in": []}}
SPARSE_VECTOR = "sparse"


def choose_client(
    client: Client | None, path: FilePath | None, address: str | None = None
) -> Client:
    if sum(given is not None for given in (client, path, address)) > 1:
        raise InvalidArgumentError("pass only one of client, path and address")
    if client is None:
        return Client(address) if path is None else Client.local(path)
    if not isinstance(client, Client):
        raise refuse("client", client, "a svgdb.Client, which serves the async methods too")
    return client


def location_of(
    client: Client | None, path: FilePath | None, address: str | None
) -> dict[str, str | None]:
    """Returns the arguments with which a saved store reaches the same database."""
    if client is not None:
        is_local = client._connection.local is not None
        path, address = (client.address, None) if is_local else (None, client.address)
    return {"path": None if path is None else os.fsdecode(path), "address": address}


def threaded(
    method: Callable[Concatenate[Any, P], T],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    """Makes the asyncio counterpart of a blocking method, which a subclass may override."""

    @functools.wraps(method)
    async def counterpart(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await asyncio.to_thread(getattr(self, method.__name__), *args, **kwargs)

    return counterpart


def filter_key(field: str) -> str:
    """Keeps a field's name from being taken for an operator."""
    return "$" + field if field.startswith("$") else field


class Documents:
    """A collection of documents with string ids. While it is absent, it reads as empty.

    The first write creates it, and each vector is added when a document first has it.
    """

    def __init__(
        self, client: Client, name: str, metric: str, text_field: str, language: str | None
    ) -> None:
        if metric not in SIMILARITIES:
            raise refuse("metric", metric, f"one of {list(SIMILARITIES)}")
        self.client = client
        self.collection = Collection(client, text("collection_name", name))
        self.text_field = text("text_field", text_field)
        self._metric = metric
        self._language = language
        # The last description, which spares a search a call. Every write renews it.
        self._info: CollectionInfo | None = None

    def describe(self) -> CollectionInfo | None:
        try:
            self._info = self.collection.describe()
        except NotFoundError:
            self._info = None
        return self._info

    def write(
        self,
        ids: list[str],
        vectors: Sequence[Mapping[str, Any]],
        payloads: Sequence[Mapping[str, Any]],
        only_if: JsonFilter | None = None,
    ) -> int:
        if not ids:
            return 0
        # Using the real name keeps the next two calls on one collection if an alias moves.
        collection = Collection(self.client, self._prepare_for(vectors).name)
        rows, targets = zip(*targets_of(collection, ids), strict=True)
        written = collection.upsert(
            targets, [vectors[r] for r in rows], [payloads[r] for r in rows], only_if=only_if
        )
        return min(written, len(ids))

    def _prepare_for(self, vectors: Sequence[Mapping[str, Any]]) -> CollectionInfo:
        needed: dict[str, AnySpec] = {}
        for row in vectors:
            for name in row.keys() - needed.keys():
                needed[name] = SparseSpec() if name else VectorSpec(len(row[name]), self._metric)
        # A write that will be refused must not set the dimension.
        if len(lengths := {len(row[""]) for row in vectors if "" in row}) > 1:
            raise InvalidArgumentError(f"the embeddings have differing lengths: {sorted(lengths)}")
        if (info := self.describe()) is None:
            with suppress(AlreadyExistsError):
                self.client.create_collection(
                    self.collection.name,
                    # A collection has at least one vector, and a sparse one needs no dimension.
                    vectors=needed or {SPARSE_VECTOR: SparseSpec()},
                    text_fields={self.text_field: self._language},
                )
            info = self.collection.describe()
        for name in needed.keys() - info.vectors.keys():
            with suppress(AlreadyExistsError):
                self.collection.configure(add_vectors={name: needed[name]})
        return info

    def scroll(self, filter: JsonFilter | None, **options: Any) -> Iterator[Point]:
        with suppress(NotFoundError):
            yield from self.collection.scroll(with_point_ids(filter), **options)

    def count(self, filter: JsonFilter | None) -> int:
        with suppress(NotFoundError):
            return self.collection.count(with_point_ids(filter))
        return 0

    def delete(self, filter: JsonFilter) -> int:
        with suppress(NotFoundError):
            return self.collection.delete(filter=with_point_ids(filter))
        return 0

    def keywords(self, words: str) -> Text:
        """Adds the text field to a collection that was made without it."""
        known = self._info is not None and self.text_field in self._info.text_fields
        if not known and (info := self.describe()) and self.text_field not in info.text_fields:
            fields = info.text_fields | {self.text_field: self._language}
            self._info = self.collection.configure(text_fields=fields)
        return Text(words, self.text_field)

    def search(
        self, query: Any, k: int, filter: JsonFilter | None, **options: Any
    ) -> list[tuple[Hit, float]]:
        """Returns hits with their scores, in which larger is better."""
        parts = query.queries if isinstance(query, Hybrid) else [query]
        names = {p.name if isinstance(p, Using) else "" for p in parts if not isinstance(p, Text)}
        info = self._info
        if info is None or not names <= info.vectors.keys():
            info = self.describe()
        if info is None:
            return []
        dense = [name for name, vector in info.vectors.items() if vector.kind == "dense"]
        if "" in names and dense and "" not in dense:
            raise FailedPreconditionError(
                f"collection {info.name!r} has only the named vectors {dense}, and a store "
                "searches the unnamed one"
            )
        if not names <= info.vectors.keys():  # No document has had that vector yet.
            words = [part for part in parts if isinstance(part, Text)]
            return self.search(words[0], k, filter, **options) if words else []
        try:
            hits = self.collection.search(query, k, with_point_ids(filter), **options)
        except NotFoundError:
            self._info = None
            return []
        return [
            (hit, SIMILARITIES[info.metric](hit.distance) if hit.score is None else hit.score)
            for hit in hits
        ]


def field_of_key(key: str, reserved: Sequence[str]) -> str:
    """A key of metadata that is one of the store's own fields is stored as "meta.KEY".

    The same goes for a path into such a key.
    """
    names = "|".join(map(re.escape, reserved))
    return f"meta.{key}" if re.fullmatch(rf"(meta\.)*({names})(\..*)?", key, re.DOTALL) else key


def key_of_field(field: str, reserved: Sequence[str]) -> str:
    return field.removeprefix("meta.") if field_of_key(field, reserved) != field else field
