"""Converts vectors of every kind, dense, sparse and multi, to their messages and back."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import as_rows, is_integer, is_list, is_missing, refuse, show
from ._errors import InvalidArgumentError
from ._records import Sparse, VectorInfo, Vectors
from ._vectors import (
    MAX_MAGNITUDE,
    Matrix,
    as_numbers,
    check_coordinates,
    decode_vector,
    is_arrow_column,
    read_arrow_lists,
    to_wire,
)
from .v1 import point_pb2, search_pb2

# An array with one axis or two, or a Sparse of two arrays.
Value = NDArray[Any] | Sparse
# One vector for each point: the rows of a matrix, or a list in which None stands for no vector.
Column = Matrix | Sequence[Value | None]

_MAX_SPARSE_ENTRIES = 65_536
_MAX_MULTI_VALUES = 1 << 19


def is_scipy(value: object) -> bool:
    return hasattr(value, "tocsr")


def is_sparse(value: object) -> bool:
    return isinstance(value, Sparse | Mapping) or is_scipy(value)


def _scipy_rows(matrix: Any) -> list[Sparse]:
    rows = (matrix.reshape(1, -1) if matrix.ndim == 1 else matrix).tocsr()
    if not rows.has_canonical_format:
        # SciPy means a repeated entry as a sum.
        rows = rows.copy()
        rows.sum_duplicates()
    ends = rows.indptr.tolist()
    return [Sparse(rows.indices[a:b], rows.data[a:b]) for a, b in pairwise(ends)]


def _as_indices(name: str, indices: Any) -> NDArray[Any]:
    array = np.asarray(indices) if is_list(indices) and as_numbers(indices) is not None else None
    if array is not None and array.ndim == 1 and not array.size:
        return array.astype(np.uint32)
    if array is None or array.ndim != 1 or array.dtype.kind not in "iu":
        raise refuse(name, indices, "a list of integers from 0 to 2**32 - 1")
    for extreme in int(array.min()), int(array.max()):
        if not 0 <= extreme < 2**32:
            raise InvalidArgumentError(f"{name} has {extreme}, but an index is from 0 to 2**32 - 1")
    return array


def _as_sparse(name: str, value: Any) -> Sparse:
    if is_scipy(value):
        rows = _scipy_rows(value)
        if len(rows) != 1:
            raise InvalidArgumentError(f"{name} has shape {value.shape} but must be one vector")
        value = rows[0]
    elif isinstance(value, Mapping) and value.keys() == {"indices", "values"}:
        value = Sparse(value["indices"], value["values"])
    elif isinstance(value, Mapping):
        # A dict that has been through JSON has strings for keys.
        keys = [int(k) if isinstance(k, str) and k.isdecimal() else k for k in value]
        for key in keys:
            if not is_integer(key):
                raise refuse(f"a key of {name}", key, "the integer index of a sparse vector")
        value = Sparse(keys, list(value.values()))
    indices, values = _as_indices(f"{name}.indices", value.indices), as_numbers(value.values)
    if values is None or values.shape != indices.shape:
        raise refuse(f"{name}.values", value.values, f"{len(indices)} numbers, one for each index")
    return Sparse(indices, values)


def as_value(name: str, value: object) -> Value:
    if is_sparse(value):
        return _as_sparse(name, value)
    array = as_numbers(value)
    if array is None or array.ndim not in (1, 2):
        raise refuse(name, value, "a vector, a matrix with rows of equal length, or svgdb.Sparse")
    return array


def as_column(name: str, values: Any) -> Column:
    """An array is not copied, as it may map a huge file."""
    if is_scipy(values):
        return [_as_sparse(f"{name}[{i}]", row) for i, row in enumerate(_scipy_rows(values))]
    array = None
    if is_arrow_column(values):
        array = read_arrow_lists(values)
    elif getattr(values, "ndim", 0) >= 2:
        array = as_numbers(values)
    if array is not None and array.ndim == 2:
        return array
    rows = list(array) if array is not None else as_rows(name, values)
    return [
        None if is_missing(row) else as_value(f"{name}[{i}]", row) for i, row in enumerate(rows)
    ]


def _check_sparse(name: str, value: Sparse) -> None:
    if len(value.indices) > _MAX_SPARSE_ENTRIES:
        raise InvalidArgumentError(
            f"{name} has {len(value.indices)} indices but a sparse vector may have at most "
            f"{_MAX_SPARSE_ENTRIES}"
        )
    ordered = np.sort(value.indices)
    if (repeats := ordered[1:] == ordered[:-1]).any():
        raise InvalidArgumentError(
            f"{name} repeats the index {ordered[repeats.argmax()]}; give each index once, such as "
            "with the sum of its values"
        )
    if not (valid := np.abs(to_wire(value.values)) <= MAX_MAGNITUDE).all():
        raise InvalidArgumentError(
            f"{name} has {value.values[valid.argmin()]} at the index "
            f"{value.indices[valid.argmin()]}, but a value must be finite and at most "
            f"{MAX_MAGNITUDE:g} in magnitude"
        )


def _check_fits(name: str, value: Value, field: VectorInfo) -> None:
    if isinstance(value, Sparse):
        fits, found = field.kind == "sparse", "is sparse"
    else:
        most = _MAX_MULTI_VALUES if field.kind == "multi" else field.dimension
        fits = value.shape[-1] == field.dimension and 0 < value.size <= most
        found = f"has shape {value.shape}"
    if not fits:
        wanted = {
            "dense": f"{field.dimension} values",
            "multi": f"1 to {_MAX_MULTI_VALUES // max(1, field.dimension)} rows of "
            f"{field.dimension} values",
        }.get(field.kind, "sparse vectors")
        raise InvalidArgumentError(
            f"{name} {found} but the vector {show(field.name)} takes {wanted}"
        )


def check_column(name: str, column: Column, field: VectorInfo | None) -> None:
    """Applies the server's rules, as far as they are known without `field`."""
    if isinstance(column, np.ndarray):
        if field is not None and len(column):
            _check_fits(f"{name}[0]", column[0], field)
        check_coordinates(name, column, field)
        return
    for i, value in enumerate(column):
        if value is None:
            continue
        if field is not None:
            _check_fits(f"{name}[{i}]", value, field)
        if isinstance(value, Sparse):
            _check_sparse(f"{name}[{i}]", value)
        else:
            check_coordinates(f"{name}[{i}]", np.atleast_2d(value), field)


def wire_bytes(value: Value | None) -> int:
    """The size of the value's numbers in a message."""
    if value is None:
        return 0
    return 8 * len(value.indices) if isinstance(value, Sparse) else 4 * value.size


def encode_value(value: Value, out: point_pb2.VectorValue | search_pb2.Query) -> None:
    if isinstance(value, Sparse):
        out.sparse.SetInParent()
        out.sparse.indices.extend(value.indices.tolist())
        out.sparse.values.extend(to_wire(value.values).tolist())
    elif value.ndim == 2 and len(value) != 1:
        out.multi.dimension = value.shape[1]
        out.multi.rows.packed = to_wire(value).tobytes()
    else:
        dense = out.vector if isinstance(out, search_pb2.Query) else out.dense
        dense.packed = to_wire(value).tobytes()


def decode_vectors(message: point_pb2.Point | search_pb2.Hit) -> Vectors:
    vectors: Vectors = {}
    if (unnamed := decode_vector(message.vector)) is not None:
        vectors[""] = unnamed
    for name, value in sorted(message.vectors.items()):
        if value.HasField("sparse"):
            indices, values = value.sparse.indices, value.sparse.values
            vectors[name] = Sparse(np.array(indices, np.uint32), np.array(values, np.float32))
        elif (rows := decode_vector(value.multi.rows)) is not None:
            vectors[name] = rows.reshape(-1, value.multi.dimension)
        elif (dense := decode_vector(value.dense)) is not None:
            vectors[name] = dense
    return vectors
