"""svgdb and Chroma behind one interface, each used as its own manual shows.

An engine imports its library only when it is opened, so that a timed process loads just one.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

K = 10


class Engine(Protocol):
    def __init__(self, path: Path) -> None: ...

    def add(self, vectors: Any, payloads: Sequence[Mapping[str, Any]]) -> None:
        """Creates the collection. Each row's number is its id."""

    def set_effort(self, effort: int | None) -> None:
        """Sets the size of the candidate list. None is the engine's default."""

    def search(self, query: Any, with_payload: bool) -> list[str]: ...

    def close(self) -> None: ...


class Svgdb:
    def __init__(self, path: Path) -> None:
        import svgdb

        self._client = svgdb.Client.local(path)
        self._docs = svgdb.Collection(self._client, "docs")
        self._window: int | None = None

    def add(self, vectors: Any, payloads: Sequence[Mapping[str, Any]]) -> None:
        self._client.create_collection("docs", vectors.shape[1], "cosine")
        self._docs.upsert([str(row) for row in range(len(vectors))], vectors, payloads)

    def set_effort(self, effort: int | None) -> None:
        self._window = effort

    def search(self, query: Any, with_payload: bool) -> list[str]:
        hits = self._docs.search(query, K, window=self._window, with_payload=with_payload)
        return [hit.id for hit in hits]  # type: ignore[misc]

    def close(self) -> None:
        self._client.close()


class Chroma:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._open()

    def _open(self) -> None:
        import chromadb

        settings = chromadb.Settings(anonymized_telemetry=False)
        self._client = chromadb.PersistentClient(str(self._path), settings)
        self._docs = self._client.get_or_create_collection(
            "docs", embedding_function=None, configuration={"hnsw": {"space": "cosine"}}
        )

    def add(self, vectors: Any, payloads: Sequence[Mapping[str, Any]]) -> None:
        step = self._client.get_max_batch_size()
        for start in range(0, len(vectors), step):
            part = payloads[start : start + step]
            self._docs.add(
                ids=[str(start + row) for row in range(len(part))],
                embeddings=vectors[start : start + step],
                documents=[payload["text"] for payload in part],
                metadatas=[{k: v for k, v in payload.items() if k != "text"} for payload in part],
            )

    def set_effort(self, effort: int | None) -> None:
        self._docs.modify(configuration={"hnsw": {"ef_search": effort or 100}})
        # An index that is loaded keeps its old setting.
        self.close()
        self._open()

    def search(self, query: Any, with_payload: bool) -> list[str]:
        include = ["distances", "documents", "metadatas"] if with_payload else ["distances"]
        found: list[str] = self._docs.query([query], n_results=K, include=include)["ids"][0]
        return found

    def close(self) -> None:
        self._client.close()


ENGINES: dict[str, type[Engine]] = {"svgdb": Svgdb, "Chroma": Chroma}
