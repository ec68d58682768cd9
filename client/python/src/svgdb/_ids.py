"""Encodes and decodes point ids."""

from typing import Any
from uuid import UUID

import numpy as np

from ._arguments import as_list, is_integer, is_missing, refuse, show, text
from ._errors import InvalidArgumentError
from .v1 import point_pb2

MAX_ID_BYTES = 512


def encode_id(name: str, value: Any) -> point_pb2.PointId:
    if is_integer(value) and 0 <= int(value) < 2**64:
        return point_pb2.PointId(number=int(value))
    if isinstance(value, UUID):
        return point_pb2.PointId(text=str(value))
    if not isinstance(value, str):
        raise refuse(name, value, "an integer from 0 to 2**64 - 1, or a string")
    size = len(text(name, value).encode())
    if not 1 <= size <= MAX_ID_BYTES:
        raise InvalidArgumentError(
            f"{name} has {size} bytes but a text id must have from 1 to {MAX_ID_BYTES}"
        )
    return point_pb2.PointId(text=value)


def read_ids(name: str, ids: object) -> list[Any]:
    """Works like as_list(), but converts a column of floats to integers.

    pandas turns a column of integers into floats when a value is missing, and leaves it so when
    that row is dropped.
    """
    values = as_list(name, ids)
    if not any(isinstance(value, float | np.floating) for value in values):
        return values
    for row, value in enumerate(values):
        if is_missing(value):
            raise InvalidArgumentError(
                f"{name}[{row}] is {show(value)}, so that row has no id; give it one or drop it"
            )
    if not hasattr(ids, "__array__") or (column := np.asarray(ids)).dtype.kind != "f":
        return values
    exact_bits = min(np.finfo(column.dtype).nmant + 1, 53)
    for row, value in enumerate(values):
        if not (0 <= value < 2**exact_bits and value == int(value)):
            wanted = (
                f"a whole number below 2**{exact_bits}, past which a column of floats rounds ids"
            )
            raise refuse(f"{name}[{row}]", value, wanted)
    return [int(value) for value in values]


def encode_ids(ids: object, name: str = "ids") -> list[point_pb2.PointId]:
    return [encode_id(f"{name}[{i}]", value) for i, value in enumerate(read_ids(name, ids))]


def decode_id(message: point_pb2.PointId) -> int | str:
    return message.number or message.text or 0
