"""Converts dense vectors from any container to packed float32, and back."""

from collections import Counter
from collections.abc import Iterator, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import as_rows, is_list, refuse
from ._errors import InvalidArgumentError
from ._records import Vector, VectorInfo
from .v1 import point_pb2

# One vector in each row, in the caller's number type and memory order.
Matrix = NDArray[Any]

_WIRE_TYPE = np.dtype("<f4")
MAX_MAGNITUDE = np.float32(1e16)
_BLOCK_VALUES = 1 << 20


def as_numbers(values: object) -> NDArray[Any] | None:
    """Returns None unless `values` is a regular array of real numbers."""
    if type(values) is np.ndarray and values.dtype == _WIRE_TYPE:
        return values
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
        array = np.asarray(values)
        if array.dtype == object:
            array = np.asarray(array.tolist())
    except (ValueError, TypeError):
        return None
    return array if np.can_cast(array.dtype, _WIRE_TYPE, "same_kind") else None


def is_arrow_column(value: object) -> bool:
    return hasattr(value, "to_pylist") and hasattr(value, "type")


def read_arrow_lists(column: Any) -> Matrix | None:
    """Reads an Arrow column of equally long lists, without a Python object for each value."""
    if not hasattr(column.type, "value_field") or column.null_count or not len(column):
        return None
    if hasattr(column, "combine_chunks"):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if len(column.value_lengths().unique()) != 1:
        return None
    values = as_numbers(column.flatten().to_numpy(zero_copy_only=False))
    return None if values is None or values.ndim != 1 else values.reshape(len(column), -1)


def as_vector(name: str, vector: object) -> NDArray[Any]:
    array = as_numbers(vector)
    if array is None or array.ndim == 0:
        raise refuse(name, vector, "a list or an array of real numbers, such as a text's embedding")
    if array.ndim == 2 and len(array) == 1:
        array = array[0]
    if array.ndim != 1:
        raise InvalidArgumentError(f"{name} has shape {array.shape} but must be one vector")
    return array


def as_matrix(name: str, vectors: Any) -> Matrix:
    """Returns the vectors as a matrix. An array is not copied, as it may map a huge file."""
    if isinstance(vectors, Iterator):
        vectors = list(vectors)
    matrix = read_arrow_lists(vectors) if is_arrow_column(vectors) else as_numbers(vectors)
    if matrix is None:
        matrix = _stack(name, vectors)
    if matrix.shape == (0,):
        return matrix.reshape(0, 0)
    if matrix.ndim != 2:
        raise InvalidArgumentError(
            f"{name} has shape {matrix.shape} but must have two axes, with a vector in each row; "
            "pass a single vector as [vector]"
        )
    return matrix


def _stack(name: str, vectors: Any) -> Matrix:
    """Builds the matrix row by row, which is slow but can tell which row is wrong."""
    if hasattr(vectors, "columns"):
        vectors = np.asarray(vectors)
    if not is_list(vectors) or not isinstance(vectors, Sized):
        raise refuse(name, vectors, "a list or an array of vectors")
    rows = [as_vector(f"{name}[{i}]", row) for i, row in enumerate(as_rows(name, vectors))]
    for usual, _ in Counter(map(len, rows)).most_common(1):
        for i, row in enumerate(rows):
            if len(row) != usual:
                raise InvalidArgumentError(
                    f"{name}[{i}] has {len(row)} values but other rows have {usual}; "
                    "every vector must have the collection's dimension"
                )
    return np.array(rows)


def to_wire(array: NDArray[Any]) -> Vector:
    """Rounds to float32. What overflows becomes infinite, which is refused later."""
    if array.dtype == _WIRE_TYPE:
        return np.ascontiguousarray(array)
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(array, dtype=_WIRE_TYPE)


def _rounded_to_float16(name: str, start: int, block: Vector) -> Vector:
    with np.errstate(over="ignore"):
        rounded = block.astype(np.float16).astype(np.float32)
    if (overflows := np.isinf(rounded)).any():
        row, column = np.argwhere(overflows)[0]
        raise InvalidArgumentError(
            f"{name}[{start + row}][{column}] is {block[row, column]} but float16 holds at most "
            "65504 in magnitude; scale the vectors, or use float32"
        )
    return rounded


def check_coordinates(name: str, matrix: Matrix, field: VectorInfo | None = None) -> None:
    """Applies the server's rules for coordinates, in bounded memory."""
    metric = field.metric if field else None
    rows = max(1, _BLOCK_VALUES // max(1, matrix.shape[1]))
    for start in range(0, len(matrix), rows):
        block = to_wire(matrix[start : start + rows])
        valid = np.abs(block) <= MAX_MAGNITUDE
        if not valid.all():
            row, column = np.argwhere(~valid)[0]
            raise InvalidArgumentError(
                f"{name}[{start + row}][{column}] is {matrix[start + row, column]} but a "
                f"coordinate must be finite and at most {MAX_MAGNITUDE:g} in magnitude"
            )
        if field is not None and field.dtype == "float16":
            block = _rounded_to_float16(name, start, block)
        if metric == "hamming" and (wrong := (block != 1) & (block.view(np.uint32) != 0)).any():
            row, column = np.argwhere(wrong)[0]
            raise InvalidArgumentError(
                f"{name}[{start + row}][{column}] is {matrix[start + row, column]} but under the "
                "hamming metric a coordinate must be 0 or 1"
            )
        if metric == "cosine" and not (directed := block.any(axis=1)).all():
            raise InvalidArgumentError(
                f"{name}[{start + directed.argmin()}] is all zeros, which has no direction; "
                "under the cosine metric a vector must not be zero"
            )


def decode_vector(message: point_pb2.Vector) -> Vector | None:
    packed = message.packed
    return np.frombuffer(packed, _WIRE_TYPE).astype(np.float32) if packed else None
