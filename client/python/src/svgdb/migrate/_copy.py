"""Copies the points of a source into a collection."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._client import Client, Collection
from .._errors import FailedPreconditionError, InvalidArgumentError, NotFoundError
from .._progress import progress_bar
from .._specs import AnySpec, VectorSpec
from .._storable import storable

BATCH_ROWS = 1000


@dataclass(slots=True)
class Row:
    id: int | str
    vectors: dict[str, Any]  # By name, which is "" for the unnamed one.
    payload: dict[str, Any]


@dataclass(slots=True)
class Source:
    """An open collection of another database. `notes` are for the user."""

    name: str
    vectors: dict[str, AnySpec]
    count: Callable[[], int]
    read: Callable[[], Iterator[list[Row]]]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Reshaping:
    """The flags that undo the layouts which frameworks use in other databases."""

    id_field: str | None
    metadata_field: str | None
    unnamed_vector: str | None

    def renamed(self, vectors: dict[str, Any]) -> dict[str, Any]:
        return {"" if name == self.unnamed_vector else name: each for name, each in vectors.items()}

    def apply(self, row: Row) -> Row:
        payload, id = dict(row.payload), row.id
        if self.id_field is not None and (id := payload.pop(self.id_field, None)) is None:
            raise InvalidArgumentError(f"point {row.id!r} has no field {self.id_field!r}")
        if self.metadata_field is not None and isinstance(payload.get(self.metadata_field), dict):
            for key, value in payload.pop(self.metadata_field).items():
                # A field that is there already keeps its name.
                is_taken = payload.get(key, value) != value
                payload[f"{self.metadata_field}.{key}" if is_taken else key] = value
        return Row(id, self.renamed(row.vectors), payload)


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def check_directory(location: str, marker: str, database: str) -> None:
    """The sources' clients would make a new database where there is none."""
    if not Path(location, marker).is_file():
        raise NotFoundError(f"{location} is no directory of {database}, since it has no {marker}")


def _create(vectors: dict[str, AnySpec], client: Client, name: str) -> Collection:
    if not re.fullmatch(r"\w[\w.-]{0,127}", name, re.ASCII):
        raise InvalidArgumentError(f"{name!r} cannot name a collection; choose one with --name")
    created = client.create_collection(name, vectors=vectors, exist_ok=True)
    return client.collection(created.describe().name)  # An alias could move meanwhile.


def _drop_zero_vectors(source: Source, rows: list[Row]) -> int:
    """Others accept them under cosine, where they have no direction. Returns how many."""
    dropped = 0
    for name, spec in source.vectors.items():
        if isinstance(spec, VectorSpec) and spec.metric == "cosine":
            for row in rows:
                if row.vectors.get(name) is not None and not np.any(row.vectors[name]):
                    del row.vectors[name]
                    dropped += 1
    return dropped


def _write(target: Collection, rows: list[Row]) -> None:
    ids, vectors = [row.id for row in rows], [row.vectors for row in rows]
    try:
        target.upsert(ids, vectors, [storable(row.payload) for row in rows])
    except InvalidArgumentError as error:
        if position := re.match(r"(?:ids|payloads|vectors\['.*?'\])\[(\d+)\]", str(error)):
            raise InvalidArgumentError(f"point {ids[int(position[1])]!r}: {error}") from None
        raise


def copy(
    source: Source, client: Client, name: str, reshaping: Reshaping, note: Callable[[str], None]
) -> int:
    """Returns the number of points. Each write is an upsert, so a second run is safe."""
    if (unnamed := reshaping.unnamed_vector) and (
        unnamed not in source.vectors or "" in source.vectors
    ):
        raise InvalidArgumentError(
            f"--unnamed-vector needs a source with {unnamed!r} and without an unnamed vector, but "
            f"this one has {list(source.vectors)}"
        )
    for remark in source.notes:
        note(remark)
    target = _create(reshaping.renamed(source.vectors), client, name)
    read = zero_vectors = 0
    with progress_bar(name, source.count(), None) as advance:
        for rows in source.read():
            zero_vectors += _drop_zero_vectors(source, rows)
            _write(target, [reshaping.apply(row) for row in rows])
            read += len(rows)
            advance(len(rows), None)
    if zero_vectors:
        note(
            f"vectors of all zeros have no direction under cosine; {zero_vectors} were left out, "
            "and their points were copied without them"
        )
    expected, found = source.count(), target.count()
    if read != expected:
        raise FailedPreconditionError(
            f"{read} points were read but the source now has {expected}; stop the writes to it, "
            "and run the command again"
        )
    if found != expected:
        cause = "it has points that the source lacks" if found > expected else "some ids repeat"
        raise FailedPreconditionError(
            f"the source has {expected} points but {name!r} has {found}, since {cause}"
        )
    return found
