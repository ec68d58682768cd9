"""The retrievers. Saved pipelines name this module."""

import asyncio
from typing import Any, Self

from haystack import Document, component, default_from_dict, default_to_dict
from haystack.dataclasses import SparseEmbedding
from haystack.document_stores.types import FilterPolicy, apply_filter_policy

from .._arguments import positive, refuse
from .._queries import MAX_K, Hybrid, Using
from .._records import Sparse
from .._stores import SPARSE_VECTOR
from .document_store import SvgdbDocumentStore

Found = dict[str, list[Document]]


class _Retriever:
    def __init__(
        self,
        document_store: SvgdbDocumentStore,
        filters: dict[str, Any] | None = None,
        top_k: int = 10,
        filter_policy: FilterPolicy | str = FilterPolicy.REPLACE,
        return_embedding: bool = False,
        search_options: dict[str, Any] | None = None,
    ) -> None:
        """`search_options` are those of Collection.search(), such as {"target_recall": 0.99}."""
        if not isinstance(document_store, SvgdbDocumentStore):
            raise refuse("document_store", document_store, "a SvgdbDocumentStore")
        self.document_store = document_store
        self.filters = filters
        self.top_k = positive("top_k", top_k, MAX_K)
        self.filter_policy = FilterPolicy.from_str(str(filter_policy))
        self.return_embedding = return_embedding
        self.search_options = search_options

    def to_dict(self) -> dict[str, Any]:
        saved: dict[str, Any] = default_to_dict(
            self,
            document_store=self.document_store.to_dict(),
            filters=self.filters,
            top_k=self.top_k,
            filter_policy=self.filter_policy.value,
            return_embedding=self.return_embedding,
            search_options=self.search_options,
        )
        return saved

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        settings = data["init_parameters"]
        store = SvgdbDocumentStore.from_dict(settings["document_store"])
        restored = data | {"init_parameters": settings | {"document_store": store}}
        retriever: Self = default_from_dict(cls, restored)
        return retriever

    def _retrieve(self, query: Any, filters: dict[str, Any] | None, top_k: int | None) -> Found:
        documents = self.document_store._search(
            query,
            self.top_k if top_k is None else top_k,
            apply_filter_policy(self.filter_policy, self.filters, filters),
            **{"with_vector": self.return_embedding} | (self.search_options or {}),
        )
        return {"documents": documents}


@component
class SvgdbEmbeddingRetriever(_Retriever):
    """Finds the documents with the nearest embeddings. Under cosine, a score is the cosine."""

    @component.output_types(documents=list[Document])
    def run(
        self,
        query_embedding: list[float],
        filters: dict[str, Any] | None = None,
        top_k: int | None = None,
    ) -> Found:
        return self._retrieve(query_embedding, filters, top_k)

    @component.output_types(documents=list[Document])
    async def run_async(
        self,
        query_embedding: list[float],
        filters: dict[str, Any] | None = None,
        top_k: int | None = None,
    ) -> Found:
        return await asyncio.to_thread(self.run, query_embedding, filters, top_k)


@component
class SvgdbBM25Retriever(_Retriever):
    """Finds documents by keywords. Words between double quotes match as a phrase."""

    @component.output_types(documents=list[Document])
    def run(
        self, query: str, filters: dict[str, Any] | None = None, top_k: int | None = None
    ) -> Found:
        return self._retrieve(self.document_store._documents.keywords(query), filters, top_k)

    @component.output_types(documents=list[Document])
    async def run_async(
        self, query: str, filters: dict[str, Any] | None = None, top_k: int | None = None
    ) -> Found:
        return await asyncio.to_thread(self.run, query, filters, top_k)


@component
class SvgdbHybridRetriever(_Retriever):
    """Finds documents by embedding and by keywords in one call, with `weights` for the two."""

    @component.output_types(documents=list[Document])
    def run(
        self,
        query: str,
        query_embedding: list[float],
        filters: dict[str, Any] | None = None,
        top_k: int | None = None,
        weights: list[float] | None = None,
    ) -> Found:
        keywords = self.document_store._documents.keywords(query)
        return self._retrieve(Hybrid(query_embedding, keywords, weights=weights), filters, top_k)

    @component.output_types(documents=list[Document])
    async def run_async(
        self,
        query: str,
        query_embedding: list[float],
        filters: dict[str, Any] | None = None,
        top_k: int | None = None,
        weights: list[float] | None = None,
    ) -> Found:
        return await asyncio.to_thread(self.run, query, query_embedding, filters, top_k, weights)


@component
class SvgdbSparseEmbeddingRetriever(_Retriever):
    """Finds the documents whose sparse embeddings have the largest inner product."""

    @component.output_types(documents=list[Document])
    def run(
        self,
        query_sparse_embedding: SparseEmbedding,
        filters: dict[str, Any] | None = None,
        top_k: int | None = None,
    ) -> Found:
        sparse = Sparse(query_sparse_embedding.indices, query_sparse_embedding.values)
        return self._retrieve(Using(SPARSE_VECTOR, sparse), filters, top_k)

    @component.output_types(documents=list[Document])
    async def run_async(
        self,
        query_sparse_embedding: SparseEmbedding,
        filters: dict[str, Any] | None = None,
        top_k: int | None = None,
    ) -> Found:
        return await asyncio.to_thread(self.run, query_sparse_embedding, filters, top_k)
