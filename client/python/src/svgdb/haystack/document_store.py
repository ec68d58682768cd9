"""The document store. Saved pipelines name this module."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any, Self

from haystack import Document, default_from_dict, default_to_dict
from haystack.document_stores.errors import DuplicateDocumentError
from haystack.document_stores.types import DuplicatePolicy
from haystack.errors import FilterError

from .._client import Client
from .._credentials import FilePath
from .._document_ids import document_ids, point_ids, with_point_ids
from .._errors import InvalidArgumentError, NotFoundError
from .._filters import JsonFilter
from .._stores import EVERY_POINT, NO_POINT, Documents, choose_client, location_of, threaded
from ._filters import translate
from ._layout import Layout

Filters = dict[str, Any] | None

_TYPE_NAMES = {bool: "boolean", int: "int", float: "float", str: "keyword", dict: "object"}


def _values_at(value: Any, path: str) -> Iterator[Any]:
    """Gives the values that a filter on the path would test."""
    if isinstance(value, list):
        for element in value:
            yield from _values_at(element, path)
    elif isinstance(value, dict) and path:
        for key, field in value.items():
            if path == key or path.startswith(f"{key}."):
                yield from _values_at(field, path[len(key) + 1 :])
    elif not path and value is not None:
        yield value


class SvgdbDocumentStore:
    """Keeps a document as a point whose payload is its `meta`, with its content in `text_field`.

    Documents need no embedding. Each method has an asyncio counterpart that ends in `_async`.

    Args:
        collection_name: The first write creates the collection, if it is absent.
        path: The directory of a local database.
        address: In place of `path`, a server. Keys and TLS are read from the environment.
        client: In place of both. A saved pipeline keeps only its address or directory.
        metric: That of a new collection.
        language: The language for stemming the keywords of a new collection, such as "english".
    """

    def __init__(
        self,
        collection_name: str = "haystack",
        *,
        path: FilePath | None = None,
        address: str | None = None,
        client: Client | None = None,
        metric: str = "cosine",
        text_field: str = "text",
        language: str | None = None,
    ) -> None:
        chosen = choose_client(client, path, address)
        self._documents = Documents(chosen, collection_name, metric, text_field, language)
        self._layout = Layout(text_field)
        self._settings: dict[str, Any] = {
            "collection_name": collection_name,
            **location_of(client, path, address),
            "metric": metric,
            "text_field": text_field,
            "language": language,
        }

    @property
    def client(self) -> Client:
        return self._documents.client

    def to_dict(self) -> dict[str, Any]:
        saved: dict[str, Any] = default_to_dict(self, **self._settings)
        return saved

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        store: Self = default_from_dict(cls, data)
        return store

    def count_documents(self) -> int:
        return self._documents.count(None)

    def count_documents_by_filter(self, filters: Filters) -> int:
        return self._documents.count(self._filter(filters))

    def filter_documents(self, filters: Filters = None) -> list[Document]:
        """Returns the matching documents in order of id, with embeddings rounded to float32."""
        return list(map(self._layout.document_of, self._documents.scroll(self._filter(filters))))

    def write_documents(
        self, documents: list[Document], policy: DuplicatePolicy = DuplicatePolicy.NONE
    ) -> int:
        """Returns how many were written. The default policy is FAIL."""
        if not isinstance(documents, list | tuple) or not all(
            isinstance(document, Document) for document in documents
        ):
            raise InvalidArgumentError("documents must be a list of Document")
        policy = DuplicatePolicy(policy)
        if policy == DuplicatePolicy.OVERWRITE:
            self._write(documents, None)
            return len(documents)
        first_of_each = list({document.id: document for document in reversed(documents)}.values())
        if policy == DuplicatePolicy.SKIP:
            return self._write(first_of_each, NO_POINT)
        if len(first_of_each) < len(documents):
            raise DuplicateDocumentError("several of the documents have the same id")
        with contextlib.suppress(NotFoundError):
            ids = point_ids(document.id for document in documents)
            for point in self._documents.collection.get(ids, with_payload=False, with_vector=False):
                raise DuplicateDocumentError(f"the store has a document with the id {point.id!r}")
        if (written := self._write(documents, NO_POINT)) < len(documents):
            raise DuplicateDocumentError("some of the ids were written by another client meanwhile")
        return written

    def delete_documents(self, document_ids: list[str]) -> None:
        """Absent ids are skipped."""
        with contextlib.suppress(NotFoundError):
            self._documents.collection.delete(_point_ids(document_ids))

    def delete_all_documents(self, recreate_index: bool = False) -> None:
        """`recreate_index` drops the collection, so the next embeddings may have another size."""
        if recreate_index:
            self.client.drop_collection(self._documents.collection.name, missing_ok=True)
        else:
            self._documents.delete(EVERY_POINT)

    def delete_by_filter(self, filters: dict[str, Any]) -> int:
        """Returns how many were deleted. An empty filter is refused."""
        return self._documents.delete(self._selection(filters))

    def update_by_filter(self, filters: dict[str, Any], meta: dict[str, Any]) -> int:
        """Adds or replaces these keys of `meta` in the matching documents. Returns how many."""
        filter, fields = with_point_ids(self._selection(filters)), self._layout.fields_of(meta)
        with contextlib.suppress(NotFoundError):
            return self._documents.collection.update_payload(filter=filter, set=fields)
        return 0

    def count_unique_metadata_by_filter(
        self, filters: Filters, metadata_fields: list[str]
    ) -> dict[str, int]:
        """This and the next three methods read the payloads of all the matching documents."""
        return {
            name.removeprefix("meta."): len(self._distinct_values(name, filters))
            for name in metadata_fields
        }

    def get_metadata_fields_info(self) -> dict[str, dict[str, str]]:
        info: dict[str, dict[str, str]] = {}
        for point in self._documents.scroll(None, with_vector=False):
            for key, value in self._layout.meta_of(point.payload).items():
                for each in _values_at(value, ""):
                    info.setdefault(key, {"type": _TYPE_NAMES[type(each)]})
        return info

    def get_metadata_field_min_max(self, metadata_field: str) -> dict[str, Any]:
        """Compares the field's numbers, or its strings if it has none."""
        values = self._distinct_values(metadata_field, None)
        numbers = [value for value in values if type(value) in (int, float)]
        ordered = numbers or [value for value in values if isinstance(value, str)]
        return {"min": min(ordered, default=None), "max": max(ordered, default=None)}

    def get_metadata_field_unique_values(
        self,
        metadata_field: str,
        search_term: str | None = None,
        from_: int = 0,
        size: int = 10,
        filters: Filters = None,
    ) -> tuple[list[Any], int]:
        """Returns a page of the values that contain `search_term`, and the number of them all."""
        values = self._distinct_values(metadata_field, filters)
        values = [value for value in values if (search_term or "").lower() in str(value).lower()]
        return sorted(values, key=str)[from_ : from_ + size], len(values)

    count_documents_async = threaded(count_documents)
    count_documents_by_filter_async = threaded(count_documents_by_filter)
    filter_documents_async = threaded(filter_documents)
    write_documents_async = threaded(write_documents)
    delete_documents_async = threaded(delete_documents)
    delete_all_documents_async = threaded(delete_all_documents)
    delete_by_filter_async = threaded(delete_by_filter)
    update_by_filter_async = threaded(update_by_filter)
    count_unique_metadata_by_filter_async = threaded(count_unique_metadata_by_filter)
    get_metadata_fields_info_async = threaded(get_metadata_fields_info)
    get_metadata_field_min_max_async = threaded(get_metadata_field_min_max)
    get_metadata_field_unique_values_async = threaded(get_metadata_field_unique_values)

    def _filter(self, filters: Filters) -> JsonFilter | None:
        return translate(self._layout, filters) if filters else None

    def _selection(self, filters: Filters) -> JsonFilter:
        if (filter := self._filter(filters)) is None:
            raise FilterError("the filter is empty, and would select every document")
        return filter

    def _write(self, documents: list[Document], only_if: JsonFilter | None) -> int:
        return self._documents.write(
            [document.id for document in documents],
            list(map(self._layout.vectors_of, documents)),
            list(map(self._layout.payload_of, documents)),
            only_if,
        )

    def _distinct_values(self, name: str, filters: Filters) -> list[Any]:
        """Unlike a facet, this keeps 1 and 1.0 apart, as Haystack asks."""
        field = self._layout.field_of(name)
        points = self._documents.scroll(
            self._filter(filters), with_payload=[field], with_vector=False
        )
        values = (value for point in points for value in _values_at(point.payload, field))
        return list({json.dumps(value): value for value in values}.values())

    def _search(self, query: Any, top_k: int, filters: Filters, **options: Any) -> list[Document]:
        found = self._documents.search(query, top_k, self._filter(filters), **options)
        return [self._layout.document_of(hit, score) for hit, score in found]


def _point_ids(ids: object) -> list[int | str]:
    return point_ids(document_ids(ids))
