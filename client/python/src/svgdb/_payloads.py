"""Encodes and decodes payloads and their values."""

import array
import datetime
import math
from collections.abc import Mapping
from typing import Any
from uuid import UUID

import numpy as np

from ._arguments import as_list, is_integer, is_missing, refuse, show, text
from ._errors import InvalidArgumentError
from .v1 import point_pb2

MAX_NESTING = 32
MAX_PAYLOAD_BYTES = 1 << 20


def encode_scalar(name: str, value: Any, out: point_pb2.Value) -> None:
    if isinstance(value, str):
        out.string_value = text(name, value)
    elif is_integer(value):
        if not -(2**63) <= int(value) < 2**63:
            raise refuse(name, value, "a signed 64-bit integer; pass larger ones as strings")
        out.int_value = int(value)
    elif isinstance(value, float | np.floating):
        if not math.isfinite(value):
            raise refuse(name, value, "finite; pass None for a missing value")
        out.double_value = float(value)
    elif isinstance(value, bool | np.bool_):
        out.bool_value = bool(value)
    elif value is None:
        out.null_value = point_pb2.NULL_VALUE_UNSPECIFIED
    elif isinstance(value, datetime.date | datetime.time | np.datetime64):
        if value != value:
            raise refuse(name, value, "a real time; pass None for a missing value")
        out.string_value = str(value) if isinstance(value, np.datetime64) else value.isoformat()
    elif isinstance(value, UUID):
        out.string_value = str(value)
    else:
        raise InvalidArgumentError(
            f"{name} is of type {type(value).__name__}, which svgdb does not store; "
            "convert it to None, a bool, an int, a float, a str, a list or a dict"
        )


def _check_depth(name: str, depth: int) -> None:
    if depth == MAX_NESTING:
        raise InvalidArgumentError(f"{name} is nested deeper than {MAX_NESTING} levels")


def _encode_value(name: str, value: Any, out: point_pb2.Value, depth: int) -> None:
    if isinstance(value, np.ndarray):
        value = as_list(name, value) if value.ndim else value[()]
    if isinstance(value, list | tuple):
        _check_depth(name, depth)
        out.list_value.SetInParent()
        for i, element in enumerate(value):
            _encode_value(f"{name}[{i}]", element, out.list_value.values.add(), depth + 1)
    elif isinstance(value, Mapping):
        encode_payload(name, value, out.object_value, depth)
    else:
        encode_scalar(name, value, out)


def encode_payload(name: str, payload: object, out: point_pb2.Payload, depth: int = 0) -> None:
    """`depth` counts the lists and dicts around `payload`."""
    if not isinstance(payload, Mapping):
        raise refuse(name, payload, 'a dict, such as {"text": "..."}')
    _check_depth(name, depth)
    out.SetInParent()
    for key, value in payload.items():
        field = out.fields[text(f"a key of {name}", key)]
        label = repr(key) if len(key) < 30 else show(key)
        _encode_value(f"{name}[{label}]", value, field, depth + 1)


def with_nulls(value: Any, depth: int = 0) -> Any:
    """Replaces NaN, NaT and NA by None, also inside lists and dicts."""
    if depth == MAX_NESTING or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray) and value.ndim:
        value = as_list("an array", value)
    if isinstance(value, list | tuple):
        return [with_nulls(element, depth + 1) for element in value]
    if isinstance(value, Mapping):
        return {key: with_nulls(field, depth + 1) for key, field in value.items()}
    return None if is_missing(value) else value


def as_record(payload: Any) -> Any:
    """Reads a dict as a row from pandas: NaN, NaT and NA give no field, or null in an array."""
    if not isinstance(payload, Mapping):
        return payload
    return {
        key: with_nulls(value) if isinstance(value, np.ndarray) else value
        for key, value in payload.items()
        if value is None or not is_missing(value)
    }


def decode_value(message: point_pb2.Value) -> Any:
    match message.WhichOneof("kind"):
        case "object_value":
            return decode_payload(message.object_value)
        case "list_value":
            return [decode_value(element) for element in message.list_value.values]
        case "null_value" | None:
            return None
        case scalar:
            return getattr(message, scalar)


def decode_payload(message: point_pb2.Payload) -> dict[str, Any]:
    fields = message.fields
    return {key: decode_value(fields[key]) for key in sorted(fields)}


def check_payload_size(name: str, message: point_pb2.Payload) -> None:
    # The server measures MessagePack, which is never twice as long as protobuf.
    if 2 * message.ByteSize() <= MAX_PAYLOAD_BYTES:
        return
    size = _message_pack_size(decode_payload(message))
    if size > MAX_PAYLOAD_BYTES:
        raise InvalidArgumentError(
            f"{name} takes {size} bytes but a point's payload may take at most "
            f"{MAX_PAYLOAD_BYTES} (1 MiB)"
        )


def _message_pack_size(value: object) -> int:
    """Counts the shortest encoding that keeps the value."""
    if isinstance(value, dict | list):
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        header = 1 if len(value) < 16 else 3 if len(value) < 2**16 else 5
        return header + sum(map(_message_pack_size, parts))
    if isinstance(value, str):
        size = len(value.encode())
        return size + (1 if size < 32 else 2 if size < 2**8 else 3 if size < 2**16 else 5)
    if isinstance(value, float):
        return 5 if array.array("f", [value])[0] == value else 9
    if isinstance(value, int) and not -32 <= value < 128:
        bits = value.bit_length() if value > 0 else (~value).bit_length() + 1
        return 1 + next(size for size in (1, 2, 4, 8) if bits <= 8 * size)
    return 1
