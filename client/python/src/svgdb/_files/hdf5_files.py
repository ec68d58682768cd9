"""Reads an HDF5 file as a table, whose columns are the datasets beside that of the vectors."""

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyarrow as pa

from .._arguments import show
from .._errors import InvalidArgumentError
from .columns import matching, unstorable
from .table import BATCH_ROWS, Batch, Table

# A dataset, and a field if it is compound.
_Column = tuple[Any, str | None]

_READ_BYTES = 8 << 20
_USUAL_VECTORS = "vector", "embedding", "vectors", "embeddings", "train"
# In the files of ANN-Benchmarks, these describe the queries.
_BESIDE_TRAIN = "test", "neighbors", "distances"


def _as_arrow(values: Any) -> Any:
    if values.ndim > 1:
        rows = _as_arrow(values.reshape(-1, *values.shape[2:]))
        return pa.FixedSizeListArray.from_arrays(rows, values.shape[1])
    if values.dtype.names:
        fields = [_as_arrow(values[name]) for name in values.dtype.names]
        return pa.StructArray.from_arrays(fields, values.dtype.names)
    if values.dtype.kind in "OS":
        return pa.array(values.tolist())
    return pa.array(np.ascontiguousarray(values, values.dtype.newbyteorder("=")))


def _list_columns(group: Any, prefix: str, above: list[Any]) -> dict[str, _Column]:
    """Gives each dataset by its path. A compound one is a group, with a column for each field."""
    columns: dict[str, _Column] = {}
    for name, item in group.items():
        if isinstance(item, h5py.Group) and item not in above:  # Links can make a cycle.
            columns |= _list_columns(item, f"{prefix}{name}/", [*above, item])
        elif isinstance(item, h5py.Dataset) and item.shape:
            for field in item.dtype.names or [None]:
                columns[prefix + name + ("" if field is None else f"/{field}")] = item, field
    return columns


def _find_vectors(columns: dict[str, _Column], chosen: str | None) -> str:
    def named(*names: str) -> list[str]:
        return [path for path in columns if posixpath.basename(path).lower() in names]

    if chosen is None:
        matrices = [path for path, (data, _) in columns.items() if data.ndim == 2]
        found = named(*_USUAL_VECTORS) or matrices
    else:
        found = matching(list(columns), chosen.lstrip("/"))[:1] or named(chosen.lower())
    if len(found) != 1:
        raise InvalidArgumentError(
            f"choose the dataset of the vectors with vector_column=, among {show(list(columns))}"
        )
    return found[0]


def _read(columns: dict[str, _Column], rows: int) -> Iterator[Batch]:
    # A dataset is read in larger steps than a batch, or its chunks would be unpacked many times.
    datasets = {data.name: data for data, _ in columns.values()}
    size = sum(data.nbytes for data in datasets.values())
    step = BATCH_ROWS * max(1, min(16, _READ_BYTES * rows // max(1, size * BATCH_ROWS)))
    for start in range(0, rows, step):
        parts = {key: data[start : start + step] for key, data in datasets.items()}
        arrays = {}
        for name, (data, field) in columns.items():
            try:
                arrays[name] = _as_arrow(parts[data.name][... if field is None else field])
            except (pa.ArrowException, ValueError) as error:
                raise unstorable(name, error) from None
        for offset in range(0, min(step, rows - start), BATCH_ROWS):
            batch = {name: array.slice(offset, BATCH_ROWS) for name, array in arrays.items()}
            yield batch, min(1, (start + offset + BATCH_ROWS) / rows)


@contextmanager
def open_hdf5(path: Path, vectors: str | None) -> Iterator[Table]:
    """`vectors` is the path or the name of a dataset, if the caller has chosen one."""
    with h5py.File(path, "r") as file:
        if any("pandas_type" in item.attrs for item in file.values() if item is not None):
            raise InvalidArgumentError("this is pandas's own layout; save it with to_parquet")
        everything = _list_columns(file, "", [file])
        chosen = _find_vectors(everything, vectors)
        group, rows = posixpath.dirname(chosen), len(everything[chosen][0])

        def resolve(name: str) -> str:
            """A dataset beside the vectors has its plain name, and any other its whole path."""
            parent, own = posixpath.split(name.lstrip("/"))
            return own if parent == group or "/" not in name else "/" + name.lstrip("/")

        ignored = _BESIDE_TRAIN if chosen == "train" else ()
        columns = {resolve(f"/{k}"): v for k, v in everything.items() if k not in ignored}
        names = [
            name for name, (data, _) in columns.items() if "/" not in name and len(data) == rows
        ]
        yield Table(
            names,
            lambda wanted: _read({name: _of_length(columns, name, rows) for name in wanted}, rows),
            optional=[name for name in columns if name not in names],
            resolve=resolve,
            usual_id="ids" if "ids" in names else None,
            usual_vector=resolve(f"/{chosen}"),
        )


def _of_length(columns: dict[str, _Column], name: str, rows: int) -> _Column:
    if (length := len(columns[name][0])) != rows:
        raise InvalidArgumentError(f"{show(name)} has {length} rows but the vectors have {rows}")
    return columns[name]
