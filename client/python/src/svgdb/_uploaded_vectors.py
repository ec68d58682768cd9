"""The vectors of an upload, from any of the forms in which a caller may give them."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from ._arguments import refuse, show, text
from ._errors import InvalidArgumentError
from ._records import VectorInfo
from ._values import Column, as_column, check_column, encode_value, is_sparse, wire_bytes
from ._vectors import as_matrix, check_coordinates, to_wire
from .v1 import point_pb2

# The protobuf tags and lengths that frame a vector, and in a map its name.
_UNNAMED_OVERHEAD_BYTES = 12
_NAMED_OVERHEAD_BYTES = 32


class UploadedVectors(Protocol):
    def sizes(self) -> list[int]:
        """About the bytes that each point's vectors take in a request."""

    def check(self, fields: Mapping[str, VectorInfo] | None) -> None:
        """Applies the server's rules, as far as they are known without the collection's vectors."""

    def fill(self, rows: range, points: Any) -> None:
        """Puts the vectors of these rows into their messages."""


def check_count(name: str, rows: int, ids: int) -> None:
    if rows != ids:
        raise InvalidArgumentError(f"there are {ids} ids but {rows} {name}; pass one for each id")


class _Unnamed:
    """A matrix for the unnamed vector, in the form that servers of every release take."""

    def __init__(self, vectors: object, count: int) -> None:
        self._matrix = as_matrix("vectors", vectors)
        check_count("vectors", len(self._matrix), count)

    def sizes(self) -> list[int]:
        return [4 * self._matrix.shape[1] + _UNNAMED_OVERHEAD_BYTES] * len(self._matrix)

    def check(self, fields: Mapping[str, VectorInfo] | None) -> None:
        check_coordinates("vectors", self._matrix, (fields or {}).get(""))

    def fill(self, rows: range, points: Any) -> None:
        for point, vector in zip(
            points, to_wire(self._matrix[rows.start : rows.stop]), strict=True
        ):
            point.vector.packed = vector.tobytes()


class NamedVectors:
    """A dict with a column for each name, or a list with a dict for each point."""

    def __init__(self, vectors: Any, count: int) -> None:
        self._count = count
        # The dict of each point, if the vectors came that way.
        self._rows: list[Mapping[str, Any]] | None = None
        if not isinstance(vectors, Mapping):
            if not _has_dict_for_each_point(vectors):
                raise refuse("vectors", vectors, 'a dict by name, such as {"body": matrix}')
            check_count("vectors", len(vectors), count)
            self._rows = rows = [row or {} for row in vectors]
            names = dict.fromkeys(name for row in rows for name in row)
            vectors = {name: [row.get(name) for row in rows] for name in names}
        self._columns: dict[str, Column] = {}
        for name, values in vectors.items():
            place = f"vectors[{show(text('a key of vectors', name))}]"
            self._columns[name] = [None] * count if values is None else as_column(place, values)
            check_count(f"rows in {place}", len(self._columns[name]), count)

    def sizes(self) -> list[int]:
        columns = self._columns.items()
        return [
            sum(len(name) + _NAMED_OVERHEAD_BYTES + wire_bytes(rows[i]) for name, rows in columns)
            for i in range(self._count)
        ]

    def check(self, fields: Mapping[str, VectorInfo] | None) -> None:
        for name, column in self._columns.items():
            if not name and all(value is None for value in column):
                continue  # A point may lack the unnamed vector even where there is none.
            if fields is not None and name not in fields:
                raise InvalidArgumentError(
                    f"vectors has {show(name)}, but the collection has only {list(fields)}"
                )
            check_column(f"vectors[{show(name)}]", column, fields[name] if fields else None)

    def fill(self, rows: range, points: Any) -> None:
        for row, point in zip(rows, points, strict=True):
            for name, column in self._columns.items():
                if self._rows is not None and name not in self._rows[row]:
                    continue
                entry: point_pb2.VectorValue = point.vectors.get_or_create(name)
                if (value := column[row]) is not None:
                    encode_value(value, entry)
            if not point.vectors and isinstance(point, point_pb2.Point):
                point.vectors.get_or_create("")  # This says that no vector was forgotten.


def _has_dict_for_each_point(vectors: object) -> bool:
    return (
        isinstance(vectors, list | tuple)
        and any(isinstance(row, Mapping) for row in vectors)
        and all(row is None or isinstance(row, Mapping) for row in vectors)
    )


def read_vectors(vectors: Any, count: int) -> UploadedVectors:
    if isinstance(vectors, Iterator):
        vectors = list(vectors)
    if isinstance(vectors, Mapping) or _has_dict_for_each_point(vectors):
        return NamedVectors(vectors, count)
    if is_sparse(vectors) or (isinstance(vectors, list | tuple) and any(map(is_sparse, vectors))):
        raise InvalidArgumentError('sparse vectors need their name, as in {"splade": vectors}')
    return _Unnamed(vectors, count)
