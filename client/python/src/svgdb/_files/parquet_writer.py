"""Writes points as Parquet."""

import json
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from .._records import Point, VectorInfo
from .._snapshot_files import writing
from .column_types import MIXED, Shape, arrow_type, widened
from .columns import NAMED_VECTORS, column_of_field

_ROW_GROUP_BYTES = 32 << 20


def _lists(rows: list[Any], values: Any) -> Any:
    """Cuts `values` into lists as long as `rows`, in which None stands for a null."""
    offsets = np.cumsum([0] + [0 if row is None else len(row) for row in rows])
    nulls = pa.array([row is None for row in rows], pa.bool_())
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), values, mask=nulls)


def _joined(rows: list[Any], dtype: Any = np.float32) -> Any:
    present = [np.ravel(row) for row in rows if row is not None]
    return pa.array(np.concatenate([np.empty(0, dtype), *present]))


def _vector_array(rows: list[Any], info: VectorInfo) -> Any:
    if info.kind == "dense":
        return _lists(rows, _joined(rows))
    if info.kind == "multi":
        lines = [line for matrix in rows if matrix is not None for line in matrix]
        return _lists(rows, _lists(lines, _joined(rows)))
    indices, values = (
        [row and getattr(row, part) for row in rows] for part in ("indices", "values")
    )
    return pa.StructArray.from_arrays(
        [_lists(indices, _joined(indices, np.uint32)), _lists(values, _joined(values))],
        ["indices", "values"],
        mask=pa.array([row is None for row in rows], pa.bool_()),
    )


def _array(values: list[Any], shape: Shape) -> Any:
    if shape is MIXED:
        values = [None if v is None else json.dumps(v, ensure_ascii=False) for v in values]
    return pa.array(values, arrow_type(shape))


class ParquetWriter:
    """A file's types come before its rows, so points wait on disk until all have been seen."""

    def __init__(self, path: Path, vectors: list[VectorInfo]) -> None:
        self._path = path
        self._vectors = vectors
        self._pages = 0
        self._waiting = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115
        self._id_types: set[type] = set()
        self._has_huge_id = False
        self._has_only_unnamed = [vector.name for vector in vectors] == [""]
        self._fields: dict[str, Shape] = {}

    def add(self, points: list[Point]) -> None:
        for point in points:
            self._id_types.add(type(point.id))
            self._has_huge_id |= isinstance(point.id, int) and point.id >= 2**63
            self._has_only_unnamed &= point.vector is not None
            for name, value in point.payload.items():
                self._fields[name] = widened(self._fields.get(name), value)
        pickle.dump(points, self._waiting)
        self._pages += 1

    def finish(self) -> None:
        schema = self._table([]).schema
        with (
            writing(self._path) as output,
            pyarrow.parquet.ParquetWriter(
                output,
                schema,
                compression="zstd",
                write_page_checksum=True,
                # Coordinates seldom repeat.
                use_dictionary=[column_of_field(name) for name in self._fields],
            ) as file,
        ):
            for group in self._row_groups():
                file.write_table(pa.concat_tables(group))

    def close(self) -> None:
        self._waiting.close()

    def _row_groups(self) -> Iterator[list[Any]]:
        self._waiting.seek(0)
        group: list[Any] = []
        for page in range(self._pages):
            group.append(self._table(pickle.load(self._waiting)))
            if page + 1 == self._pages or sum(part.nbytes for part in group) >= _ROW_GROUP_BYTES:
                yield group
                group = []

    def _ids(self, ids: list[int | str]) -> Any:
        if self._id_types == {int} and self._has_huge_id:
            return pa.array(ids, pa.uint64())
        return _array(ids, MIXED if len(self._id_types) > 1 else next(iter(self._id_types), int))

    def _table(self, points: list[Point]) -> Any:
        columns = {"id": self._ids([point.id for point in points])}
        if self._has_only_unnamed:
            values = _joined([point.vector for point in points])
            dimension = self._vectors[0].dimension
            columns["vector"] = pa.FixedSizeListArray.from_arrays(values, dimension)
        elif self._vectors:
            columns[NAMED_VECTORS] = pa.StructArray.from_arrays(
                [_vector_array([p.vectors.get(v.name) for p in points], v) for v in self._vectors],
                [vector.name for vector in self._vectors],
            )
        for name, shape in sorted(self._fields.items()):
            columns[column_of_field(name)] = _array([p.payload.get(name) for p in points], shape)
        return pa.table(columns)
