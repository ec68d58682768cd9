"""A LangChain vector store. It needs the extra: pip install 'svgdb[langchain]'."""

import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np

try:
    from langchain_core.documents import Document
    from langchain_core.embeddings import Embeddings
    from langchain_core.vectorstores import VectorStore
    from langchain_core.vectorstores.utils import maximal_marginal_relevance
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError(
        "svgdb.langchain needs langchain-core; install svgdb with its extra, svgdb[langchain]"
    ) from missing

from ._arguments import as_rows, refuse, text
from ._client import Client, Collection
from ._errors import AlreadyExistsError, InvalidArgumentError, NotFoundError
from ._records import Hit, Point

__all__ = ["SvgdbVectorStore"]

# From a distance to a relevance. For unit vectors, the first three give the cosine.
_SIMILARITIES: dict[str, Callable[[float], float]] = {
    "cosine": lambda distance: 1 - distance,
    "l2": lambda distance: 1 - distance**2 / 2,
    "dot": lambda distance: -distance,
    "l1": lambda distance: 1 / (1 + distance),
    "hamming": lambda distance: 1 / (1 + distance),
}


class SvgdbVectorStore(VectorStore):
    """Keeps a document as a point whose payload is its metadata, with its text in `text_field`.

    The first write creates the collection, if it is absent, with `metric` and `vectors_on_disk`.
    Searches take the options of Collection.search(), such as `filter`. Scores are distances, so
    smaller is nearer. The async methods run in LangChain's thread pool.
    """

    def __init__(
        self,
        collection_name: str,
        embedding: Embeddings,
        *,
        client: Client | None = None,
        metric: str = "cosine",
        vectors_on_disk: bool = False,
        text_field: str = "text",
    ) -> None:
        if client is not None and not isinstance(client, Client):
            raise refuse("client", client, "a svgdb.Client, which serves the async methods too")
        self._client = client or Client()
        self._collection = Collection(self._client, text("collection_name", collection_name))
        self._embedding = embedding
        self._metric = metric
        self._vectors_on_disk = vectors_on_disk
        self._text_field = text("text_field", text_field)

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        collection_name: str = "langchain",
        **kwargs: Any,
    ) -> Self:
        store = cls(collection_name, embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """A text with no id gets a random one. Takes the `atomic` and `progress` of upsert()."""
        contents = as_rows("texts", texts)
        given = [None] * len(contents) if ids is None else as_rows("ids", ids)
        fields = as_rows("metadatas", metadatas) if metadatas else [{}] * len(contents)
        if not len(contents) == len(given) == len(fields):
            raise InvalidArgumentError(
                f"there are {len(contents)} texts, {len(given)} ids and {len(fields)} metadatas; "
                "pass one of each for a document"
            )
        if not contents:
            return []
        keys = [str(uuid.uuid4() if id is None else id) for id in given]
        payloads = [self._payload(*document) for document in zip(contents, fields, strict=True)]
        vectors = self._embedding.embed_documents(contents)
        # LangChain's indexing API also passes a batch_size, which upsert() chooses by itself.
        options = {name: kwargs[name] for name in ("atomic", "progress") if name in kwargs}
        try:
            self._collection.describe()
        except NotFoundError:
            with suppress(AlreadyExistsError):
                self._client.create_collection(
                    self._collection.name,
                    len(vectors[0]),
                    self._metric,
                    vectors_on_disk=self._vectors_on_disk,
                )
        self._collection.upsert(keys, vectors, payloads, **options)
        return keys

    def delete(
        self,
        ids: list[str] | None = None,
        *,
        filter: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> bool:
        """Deletes by ids or by a filter. With neither it refuses, rather than deleting all."""
        with suppress(NotFoundError):
            self._collection.delete(ids, filter=filter)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        try:
            return [self._document(point) for point in self._collection.get(ids, with_vector=False)]
        except NotFoundError:
            return []

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        return [self._document(hit) for hit in self._search(embedding, k, **kwargs)]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        hits = self._search(self._embedding.embed_query(query), k, **kwargs)
        return [(self._document(hit), hit.distance) for hit in hits]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        return self.max_marginal_relevance_search_by_vector(
            self._embedding.embed_query(query), k, fetch_k, lambda_mult, **kwargs
        )

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **kwargs: Any,
    ) -> list[Document]:
        hits = self._search(embedding, max(k, fetch_k), **kwargs, with_vector=True)
        vectors: list[Any] = [hit.vector for hit in hits]
        chosen = maximal_marginal_relevance(np.array(embedding), vectors, lambda_mult, k)
        return [self._document(hits[i]) for i in chosen]

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        try:
            similarity = _SIMILARITIES[self._collection.describe().metric]
        except NotFoundError:
            similarity = _SIMILARITIES["cosine"]  # There is no hit to score.
        return lambda distance: min(1.0, max(0.0, similarity(distance)))

    def _search(self, embedding: list[float], k: int, **options: Any) -> list[Hit]:
        try:
            return self._collection.search(embedding, k, **options)
        except NotFoundError:
            return []

    def _payload(self, content: str, metadata: Mapping[str, Any]) -> dict[str, Any]:
        if self._text_field in metadata:
            raise InvalidArgumentError(
                f"a document's metadata has the key {self._text_field!r}, where the store keeps "
                "its text; rename the key, or give the store another text_field"
            )
        return {**metadata, self._text_field: content}

    def _document(self, point: Point | Hit) -> Document:
        content = point.payload.pop(self._text_field, None)
        if not isinstance(content, str):
            raise InvalidArgumentError(
                f"point {point.id!r} has no text in its payload field {self._text_field!r}; "
                "give the store the text_field that holds it"
            )
        return Document(id=str(point.id), page_content=content, metadata=point.payload)
