"""A LlamaIndex vector store. It needs the extra svgdb[llama-index]."""

from collections.abc import Sequence
from typing import Any

from ._client import Client
from ._credentials import FilePath
from ._errors import InvalidArgumentError
from ._extras import importing
from ._filters import JsonFilter
from ._queries import Hybrid
from ._records import Hit, Point
from ._stores import EVERY_POINT, Documents, choose_client, field_of_key, location_of, threaded

with importing("svgdb.llama_index", "llama-index-core", "llama-index"):
    from llama_index.core.bridge.pydantic import PrivateAttr
    from llama_index.core.schema import BaseNode, MetadataMode, TextNode
    from llama_index.core.vector_stores.types import (
        BasePydanticVectorStore,
        MetadataFilters,
        VectorStoreQuery,
        VectorStoreQueryMode,
        VectorStoreQueryResult,
    )
    from llama_index.core.vector_stores.utils import metadata_dict_to_node, node_to_metadata_dict

    from ._llama_index_filters import translate

__all__ = ["SvgdbVectorStore"]

# LlamaIndex's own fields: the node as JSON, its class, and its document.
_NODE, _NODE_TYPE, _DOCUMENT = "_node_content", "_node_type", "ref_doc_id"


class SvgdbVectorStore(BasePydanticVectorStore):
    """Keeps a node as a point whose payload is its metadata, with its text in `text_field`.

    The store uses `client`, the local database in the directory `path`, or the server at `address`,
    which is by default that of svgdb.Client(). A saved store keeps only the path or the address.

    The first write creates the collection, if it is absent, with `metric`, and with keywords that
    are stemmed if there is a `language`.

    The query modes are "default", "hybrid", "sparse" or "text_search" for BM25 alone, and "mmr". A
    retriever's `vector_store_kwargs` may hold options of Collection.search(), such as
    `target_recall`, and a `filter` in svgdb's own form.
    """

    stores_text: bool = True
    collection_name: str
    path: str | None
    address: str | None
    metric: str
    text_field: str
    language: str | None

    _documents: Documents = PrivateAttr()

    def __init__(
        self,
        collection_name: str = "llama_index",
        *,
        client: Client | None = None,
        path: FilePath | None = None,
        address: str | None = None,
        metric: str = "cosine",
        text_field: str = "text",
        language: str | None = None,
        **fields: Any,
    ) -> None:
        chosen = choose_client(client, path, address)
        fields |= {"collection_name": collection_name, **location_of(client, path, address)}
        fields |= {"metric": metric, "text_field": text_field, "language": language}
        for unknown in fields.keys() - type(self).model_fields.keys():
            raise InvalidArgumentError(f"{unknown} is not an argument of SvgdbVectorStore")
        super().__init__(**fields)
        self._documents = Documents(chosen, collection_name, metric, text_field, language)

    @classmethod
    def class_name(cls) -> str:
        return "SvgdbVectorStore"

    @property
    def client(self) -> Client:
        return self._documents.client

    def add(self, /, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        """Stores nodes that have embeddings, in place of any with the same ids."""
        ids = [node.node_id for node in nodes]
        vectors = [{"": node.get_embedding()} for node in nodes]
        self._documents.write(ids, vectors, [self._payload(node) for node in nodes])
        return ids

    def delete(self, /, ref_doc_id: str, **delete_kwargs: Any) -> None:
        """Deletes the nodes of a document."""
        self._documents.delete({_DOCUMENT: ref_doc_id})

    def delete_nodes(
        self,
        /,
        node_ids: list[str] | None = None,
        filters: MetadataFilters | None = None,
        **delete_kwargs: Any,
    ) -> None:
        """Deletes the nodes that fit both arguments. With neither, it deletes nothing."""
        if filter := self._filter(node_ids, filters):
            self._documents.delete(filter)

    def clear(self) -> None:
        """Deletes all nodes, and keeps the collection with its settings."""
        self._documents.delete(EVERY_POINT)

    def get_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None
    ) -> list[BaseNode]:
        """Returns the nodes that fit both arguments, in the order of `node_ids`."""
        points = self._documents.scroll(self._filter(node_ids, filters))
        nodes = {str(point.id): self._node(point) for point in points}
        return [nodes[id] for id in dict.fromkeys(node_ids or nodes) if id in nodes]

    def query(self, /, query: VectorStoreQuery, **kwargs: Any) -> VectorStoreQueryResult:
        # An index that keeps no nodes itself passes an empty list for "all".
        filter = self._filter(
            query.node_ids or None,
            query.filters,
            {_DOCUMENT: {"$in": query.doc_ids}} if query.doc_ids else None,
            kwargs.pop("filter", None),
        )
        wanted, k = self._query(query)
        threshold = kwargs.pop("mmr_threshold", query.mmr_threshold)
        factor, depth = kwargs.pop("mmr_prefetch_factor", None), kwargs.pop("mmr_prefetch_k", None)
        if query.mode == "mmr":
            kwargs.setdefault("diversity_depth", depth or (factor and round(factor * k)))
            kwargs["diversity"] = 0.5 if threshold is None else 1 - threshold
        found = self._documents.search(wanted, k, filter or None, **kwargs)
        nodes = [self._node(hit) for hit, _ in found]
        scores = [score for _, score in found]
        return VectorStoreQueryResult(nodes, scores, [node.node_id for node in nodes])

    async_add = threaded(add)
    adelete = threaded(delete)
    adelete_nodes = threaded(delete_nodes)
    aclear = threaded(clear)
    aget_nodes = threaded(get_nodes)
    aquery = threaded(query)

    def _query(self, query: VectorStoreQuery) -> tuple[object, int]:
        """Returns svgdb's query, and the number of hits."""
        mode, k = VectorStoreQueryMode(query.mode).value, query.similarity_top_k
        if mode not in ("default", "mmr", "hybrid", "sparse", "text_search"):
            raise InvalidArgumentError(f"svgdb has no query mode {mode!r}")
        if mode in ("default", "mmr", "hybrid") and query.query_embedding is None:
            raise InvalidArgumentError(f"the query mode {mode!r} needs query_embedding")
        if mode in ("default", "mmr"):
            return query.query_embedding, k
        if query.query_str is None:
            raise InvalidArgumentError(f"the query mode {mode!r} needs query_str")
        keywords = self._documents.keywords(query.query_str)
        if mode != "hybrid":
            return keywords, query.sparse_top_k or k
        k = query.hybrid_top_k or k
        if query.alpha in (0, 1):
            return query.query_embedding if query.alpha else keywords, k
        weights = None if query.alpha is None else (query.alpha, 1 - query.alpha)
        return Hybrid(query.query_embedding, keywords, weights=weights), k

    def _field(self, key: str) -> str:
        return field_of_key(key, (self.text_field, _NODE, _NODE_TYPE))

    def _filter(
        self, node_ids: list[str] | None, filters: MetadataFilters | None, *more: JsonFilter | None
    ) -> JsonFilter:
        by_id = None if node_ids is None else {"$id": {"$in": node_ids}}
        parts = [by_id, translate(self._documents, filters, self._field), *more]
        return {"$and": tests} if (tests := [part for part in parts if part]) else {}

    def _payload(self, node: BaseNode) -> dict[str, Any]:
        stored = node_to_metadata_dict(node, remove_text=isinstance(node, TextNode))
        own = {name: stored[name] for name in (_NODE, _NODE_TYPE)}
        own[self.text_field] = node.get_content(MetadataMode.NONE)
        metadata = node.model_dump(mode="json", include={"metadata"})["metadata"]
        payload = {self._field(key): value for key, value in metadata.items()} | own
        if (document := node.ref_doc_id) is None:
            return payload
        # Other stores let filters name the document in these two ways too.
        return {"doc_id": document, "document_id": document} | payload | {_DOCUMENT: document}

    def _node(self, point: Point | Hit) -> BaseNode:
        payload = dict(point.payload)
        content = payload.pop(self.text_field, None)
        if _NODE not in payload:  # Another program wrote the point.
            node: BaseNode = TextNode(id_=str(point.id), text=content or "", metadata=payload)
        elif isinstance(node := metadata_dict_to_node(payload), TextNode) and not node.text:
            node.set_content(content or "")
        node.embedding = None if point.vector is None else point.vector.tolist()
        return node
