"""A Haystack document store and its retrievers. They need the extra svgdb[haystack]."""

from .._extras import importing

with importing("svgdb.haystack", "haystack-ai", "haystack"):
    from .document_store import SvgdbDocumentStore
    from .retrievers import (
        SvgdbBM25Retriever,
        SvgdbEmbeddingRetriever,
        SvgdbHybridRetriever,
        SvgdbSparseEmbeddingRetriever,
    )

__all__ = [
    "SvgdbBM25Retriever",
    "SvgdbDocumentStore",
    "SvgdbEmbeddingRetriever",
    "SvgdbHybridRetriever",
    "SvgdbSparseEmbeddingRetriever",
]
