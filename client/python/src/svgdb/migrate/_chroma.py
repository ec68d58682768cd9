"""Reads a collection of Chroma's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import FailedPreconditionError, InvalidArgumentError
from .._extras import importing
from .._specs import VectorSpec
from ._copy import BATCH_ROWS, Row, Source, check_directory, is_url

with importing("Reading Chroma", "chromadb", "chroma"):
    import chromadb

_METRICS = {"l2": "l2", "cosine": "cosine", "ip": "dot"}


def _connect(arguments: Any) -> Any:
    options = {
        "settings": chromadb.Settings(anonymized_telemetry=False),
        "tenant": arguments.tenant,
        "database": arguments.database,
    }
    if not is_url(arguments.source):
        check_directory(arguments.source, "chroma.sqlite3", "Chroma")
        return chromadb.PersistentClient(arguments.source, **options)
    token = os.environ.get("CHROMA_API_KEY")
    headers = {"x-chroma-token": token} if token else None
    is_secure = arguments.source.lower().startswith("https")
    return chromadb.HttpClient(arguments.source, ssl=is_secure, headers=headers, **options)


def _metric_of(collection: Any) -> str:
    # `configuration` would load the collection's embedding function, which may need a key.
    settings = collection.configuration_json
    index = settings.get("hnsw") or settings.get("spann") or {}
    return _METRICS[index.get("space") or (collection.metadata or {}).get("hnsw:space", "l2")]


def _payload(id: str, metadata: Any, extras: dict[str, str | None]) -> dict[str, Any]:
    payload = {
        # Chroma keeps sparse vectors in the metadata.
        key: {"indices": value.indices, "values": value.values}
        if hasattr(value, "indices")
        else value
        for key, value in (metadata or {}).items()
    }
    for name, value in extras.items():
        if value is not None and payload.setdefault(name, value) != value:
            raise InvalidArgumentError(
                f"the metadata of {id!r} has the key {name!r} already; choose another --text-field"
            )
    return payload


@contextmanager
def open_source(arguments: Any) -> Iterator[Source]:
    collection = _connect(arguments).get_collection(arguments.collection, embedding_function=None)
    first = collection.get(limit=1, include=["embeddings"])
    if not first["ids"]:
        raise FailedPreconditionError("the collection is empty, so it has no dimension yet")

    def read() -> Iterator[list[Row]]:
        parts = ["embeddings", "metadatas", "documents", "uris"]
        limit = 300 if is_url(arguments.source) else BATCH_ROWS  # Chroma Cloud gives no more.
        offset = 0
        while (page := collection.get(limit=limit, offset=offset, include=parts))["ids"]:
            offset += len(page["ids"])
            rows = []
            for id, vector, metadata, text, uri in zip(
                page["ids"], *(page[part] for part in parts), strict=True
            ):
                uri_field = "_uri" if "uri" in (metadata or {}) else "uri"
                extras = {uri_field: uri, arguments.text_field: text}
                rows.append(Row(id, {"": vector}, _payload(id, metadata, extras)))
            yield rows

    spec = VectorSpec(len(first["embeddings"][0]), _metric_of(collection))
    yield Source(arguments.collection, {"": spec}, collection.count, read)
