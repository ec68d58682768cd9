"""A LangChain vector store. It needs the extra svgdb[langchain]."""

import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from ._arguments import as_rows, check_order, flag, number, refuse, text
from ._client import Client, Collection
from ._credentials import FilePath
from ._document_ids import document_ids, point_ids, targets_of, with_point_ids
from ._errors import AlreadyExistsError, InvalidArgumentError, NotFoundError
from ._extras import importing
from ._ids import read_ids
from ._queries import Hybrid, Text
from ._records import Hit, Point
from ._stores import SIMILARITIES, choose_client

with importing("svgdb.langchain", "langchain-core", "langchain"):
    from langchain_core.documents import Document
    from langchain_core.embeddings import Embeddings
    from langchain_core.vectorstores import VectorStore

__all__ = ["SvgdbVectorStore"]


class SvgdbVectorStore(VectorStore):
    """Keeps a document as a point whose payload is its metadata, with its text in `text_field`.

    The store uses `client`, or the local database in the directory `path`, or else svgdb.Client().

    The first write creates the collection, if it is absent, with `metric` and `vectors_on_disk`.
    Searches take the options of Collection.search(), such as `filter`, and `score_threshold`, the
    least relevance. Scores are distances, so smaller is nearer. The id 7 and the id "7" name the
    same document. The async methods run in LangChain's thread pool.

    With `hybrid=True`, a search by text also matches keywords, stemmed if there is a `language`.
    The store makes `text_field` a text field of the collection if it is none yet. The relevance is
    then the fused score, and the distance is its negation. Such searches also take Hybrid's
    `weights`, for the embedding and the keywords, and its `depth`.
    """

    def __init__(
        self,
        collection_name: str,
        embedding: Embeddings,
        *,
        client: Client | None = None,
        path: FilePath | None = None,
        metric: str = "cosine",
        vectors_on_disk: bool = False,
        text_field: str = "text",
        hybrid: bool = False,
        language: str | None = None,
    ) -> None:
        self._client = choose_client(client, path)
        self._collection = Collection(self._client, text("collection_name", collection_name))
        self._embedding = embedding
        self._metric = metric
        self._vectors_on_disk = vectors_on_disk
        self._text_field = text("text_field", text_field)
        self._hybrid = flag("hybrid", hybrid)
        self._language = language
        if language is not None and not hybrid:
            raise InvalidArgumentError("language is for keywords; pass hybrid=True too")
        self._is_text_indexed = False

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
    def client(self) -> Client:
        return self._client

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
        """Stores texts, with random ids where none is given. Takes `atomic` and `progress` too."""
        contents = as_rows("texts", texts)
        check_order("ids", ids)
        given = [None] * len(contents) if ids is None else read_ids("ids", ids)
        fields = [] if metadatas is None else as_rows("metadatas", metadatas)
        fields = fields or [None] * len(contents)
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
        collection = self._collection
        try:
            # Using the real name keeps the next two calls on one collection if an alias moves.
            collection = Collection(self._client, collection.describe().name)
            self._index_text()
        except NotFoundError:
            with suppress(AlreadyExistsError):
                self._client.create_collection(
                    self._collection.name,
                    len(vectors[0]),
                    self._metric,
                    vectors_on_disk=self._vectors_on_disk,
                    text_fields={self._text_field: self._language} if self._hybrid else None,
                )
        rows, targets = zip(*targets_of(collection, keys), strict=True)
        if len(rows) > len(keys):
            vectors, payloads = [vectors[row] for row in rows], [payloads[row] for row in rows]
        collection.upsert(targets, vectors, payloads, **options)
        return keys

    def delete(
        self,
        ids: list[str] | None = None,
        *,
        filter: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> bool:
        """Deletes by ids or by a filter. With neither, it raises rather than delete everything."""
        targets = None if ids is None else point_ids(document_ids(ids))
        with suppress(NotFoundError):
            self._collection.delete(targets, filter=with_point_ids(filter))
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        wanted = document_ids(ids)
        try:
            points = self._collection.get(point_ids(wanted), with_vector=False)
        except NotFoundError:
            return []
        # If two points share a document id, the one with the text id comes first and wins.
        found = {str(point.id): point for point in reversed(points)}
        return [self._document(found[id]) for id in wanted if id in found]

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        return [document for document, _ in self.similarity_search_with_score(query, k, **kwargs)]

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        return [self._document(hit) for hit in self._search(embedding, k, **kwargs)]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        hits = self._search(self._embedding.embed_query(query), k, words=query, **kwargs)
        return [(self._document(hit), hit.distance) for hit in hits]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        return self.max_marginal_relevance_search_by_vector(
            self._embedding.embed_query(query), k, fetch_k, lambda_mult, words=query, **kwargs
        )

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **kwargs: Any,
    ) -> list[Document]:
        diversity = min(max(1 - number("lambda_mult", lambda_mult), 0), 1)
        depth = max(k, fetch_k)
        hits = self._search(embedding, k, **kwargs, diversity=diversity, diversity_depth=depth)
        return [self._document(hit) for hit in hits]

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        return (lambda distance: -distance) if self._hybrid else self._relevance_of_vectors()

    def _relevance_of_vectors(self) -> Callable[[float], float]:
        try:
            similarity = SIMILARITIES[self._collection.describe().metric]
        except NotFoundError:
            similarity = SIMILARITIES["cosine"]  # There is no hit to score.
        return lambda distance: min(1.0, max(0.0, similarity(distance)))

    def _search(
        self,
        embedding: list[float],
        k: int,
        filter: Any = None,
        score_threshold: float | None = None,
        words: str | None = None,
        **options: Any,
    ) -> list[Hit]:
        # A retriever passes the same options whatever its kind of search.
        for option_of_marginal_relevance in "fetch_k", "lambda_mult":
            options.pop(option_of_marginal_relevance, None)
        query: object = embedding
        fusing = {name: options.pop(name, None) for name in ("weights", "depth") if self._hybrid}
        if self._hybrid and words is not None:
            query = Hybrid(embedding, Text(words, self._text_field), **fusing)
        try:
            self._index_text()
            hits = self._collection.search(query, k, with_point_ids(filter), **options)
        except NotFoundError:
            return []
        if score_threshold is None:
            return hits
        least, relevance = number("score_threshold", score_threshold), self._relevance_of_vectors()
        return [
            hit
            for hit in hits
            if (relevance(hit.distance) if hit.score is None else hit.score) >= least
        ]

    def _index_text(self) -> None:
        """In hybrid mode, adds the text field to a collection that was made without it."""
        if not self._hybrid or self._is_text_indexed:
            return
        fields = self._collection.describe().text_fields
        if self._text_field not in fields:
            self._collection.configure(text_fields=fields | {self._text_field: self._language})
        elif self._language not in (None, fields[self._text_field]):
            raise InvalidArgumentError(
                f"language is {self._language!r} but the text field {self._text_field!r} has "
                f"{fields[self._text_field]!r}; leave language out, or configure the collection"
            )
        self._is_text_indexed = True

    def _payload(self, content: str, metadata: Mapping[str, Any] | None) -> dict[str, Any]:
        if metadata is None:
            metadata = {}
        if not isinstance(metadata, Mapping):
            raise refuse("a document's metadata", metadata, "a dict or None")
        if self._text_field in metadata:
            raise InvalidArgumentError(
                f"a document's metadata has the key {self._text_field!r}, where the store keeps "
                "its text; rename the key, or give the store another text_field"
            )
        return {**metadata, self._text_field: content}

    def _document(self, point: Point | Hit) -> Document:
        metadata = dict(point.payload)
        content = metadata.pop(self._text_field, None)
        if not isinstance(content, str):
            raise InvalidArgumentError(
                f"point {point.id!r} has no text in its payload field {self._text_field!r}; "
                "give the store the text_field that holds it"
            )
        return Document(id=str(point.id), page_content=content, metadata=metadata)
