"""Point ids, to and from the wire."""

from typing import Any
from uuid import UUID

from ._arguments import as_list, is_integer, refuse, text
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


def encode_ids(ids: object) -> list[point_pb2.PointId]:
    return [encode_id(f"ids[{i}]", value) for i, value in enumerate(as_list("ids", ids))]


def decode_id(message: point_pb2.PointId) -> int | str:
    return message.text or message.number
