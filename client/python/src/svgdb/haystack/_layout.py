"""How a document is kept as a point."""

import base64
from collections.abc import Mapping
from typing import Any

from haystack.dataclasses import ByteStream, Document, SparseEmbedding

from .._arguments import text
from .._records import Hit, Point, Sparse
from .._stores import SPARSE_VECTOR, field_of_key, key_of_field

BLOB = "_blob"


class Layout:
    """The payload is the document's `meta`, with its content in `text_field`."""

    def __init__(self, text_field: str) -> None:
        self.text_field = text_field
        self._reserved = text_field, BLOB

    def field_of(self, name: str) -> str:
        """Returns the payload field for a key of `meta`, which may start with "meta."."""
        return field_of_key(name.removeprefix("meta."), self._reserved)

    def fields_of(self, meta: Mapping[str, Any]) -> dict[str, Any]:
        return {
            field_of_key(text("a key of meta", key), self._reserved): value
            for key, value in meta.items()
        }

    def meta_of(self, payload: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key_of_field(field, self._reserved): value
            for field, value in payload.items()
            if field not in self._reserved
        }

    def payload_of(self, document: Document) -> dict[str, Any]:
        payload = self.fields_of(document.meta)
        if document.content is not None:
            payload[self.text_field] = document.content
        if (blob := document.blob) is not None:
            data = base64.b64encode(blob.data).decode()
            payload[BLOB] = {"data": data, "meta": blob.meta, "mime_type": blob.mime_type}
        return payload

    @staticmethod
    def vectors_of(document: Document) -> dict[str, Any]:
        vectors: dict[str, Any] = {} if document.embedding is None else {"": document.embedding}
        if (sparse := document.sparse_embedding) is not None:
            vectors[SPARSE_VECTOR] = Sparse(sparse.indices, sparse.values)
        return vectors

    def document_of(self, point: Point | Hit, score: float | None = None) -> Document:
        blob, sparse = point.payload.get(BLOB), point.vectors.get(SPARSE_VECTOR)
        return Document(
            id=str(point.id),
            content=point.payload.get(self.text_field),
            blob=blob
            and ByteStream(base64.b64decode(blob["data"]), blob["meta"], blob["mime_type"]),
            meta=self.meta_of(point.payload),
            score=score,
            embedding=None if point.vector is None else point.vector.tolist(),
            sparse_embedding=SparseEmbedding(sparse.indices.tolist(), sparse.values.tolist())
            if isinstance(sparse, Sparse)
            else None,
        )
