"""Converts a column of Arrow's to the values that a payload can hold."""

import datetime
import json
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from .._storable import storable


def unwrapped(column: Any) -> Any:
    """Undoes dictionary and run-end encoding, and reads an extension type as what it stores."""
    while True:
        if types.is_dictionary(column.type):
            # Arrow cannot take from the string views that Polars writes.
            values = column.dictionary
            is_view = types.is_string_view(values.type)
            column = (values.cast(pa.large_string()) if is_view else values).take(column.indices)
        elif types.is_run_end_encoded(column.type):
            column = pc.run_end_decode(column)
        elif isinstance(column, pa.ExtensionArray):
            column = column.storage
        else:
            return column


def _each(convert: Callable[[Any], Any], values: list[Any]) -> list[Any]:
    return [None if value is None else convert(value) for value in values]


def _lists(column: Any) -> list[Any]:
    values = iter(cells_of(column.flatten()))
    return _each(lambda length: list(islice(values, length)), column.value_lengths().to_pylist())


def _maps(column: Any) -> list[Any]:
    def as_dict(entries: list[dict[str, Any]]) -> dict[str, Any]:
        pairs = (entry.values() for entry in entries)
        return {key if isinstance(key, str) else json.dumps(key): item for key, item in pairs}

    entry = pa.struct([column.type.key_field, column.type.item_field])
    return _each(as_dict, _lists(column.cast(pa.list_(entry))))


def _structs(column: Any) -> list[Any]:
    names = [field.name for field in column.type]
    rows = zip(column.is_valid().to_pylist(), *map(cells_of, column.flatten()), strict=True)
    return [dict(zip(names, row, strict=True)) if is_valid else None for is_valid, *row in rows]


def _times(column: Any) -> list[Any]:
    """Python's types end at microseconds, so nanoseconds are added to their text."""
    if getattr(column.type, "unit", "") != "ns":
        return _each(lambda time: time.isoformat(), column.to_pylist())
    counts = column.cast(pa.int64()).to_pylist()
    is_stamp = types.is_timestamp(column.type)
    coarse = pa.timestamp("us", column.type.tz) if is_stamp else pa.time64("us")
    times = pa.array(_each(lambda count: count // 1000, counts), pa.int64()).cast(coarse)

    def text(time: datetime.datetime | datetime.time, nanoseconds: int) -> str:
        if not nanoseconds:
            return time.isoformat()
        whole, _, rest = time.isoformat(timespec="microseconds").partition(".")
        return f"{whole}.{rest[:6]}{nanoseconds:03}{rest[6:]}"

    pairs = zip(times.to_pylist(), counts, strict=True)
    return [None if count is None else text(time, count % 1000) for time, count in pairs]


def _text_of_bytes(value: bytes) -> str:
    with suppress(UnicodeDecodeError):
        if b"\0" not in value:
            return value.decode()
    raise ValueError("it holds bytes that are not text")


def cells_of(column: Any, convert: Callable[[Any], Any] = storable) -> list[Any]:
    """Raises ValueError for what has no such value. `convert` is for numbers, and for JSON."""
    extension = getattr(column.type, "extension_name", "")
    column = unwrapped(column)
    kind = column.type
    if extension == "arrow.json":
        return _each(lambda text: convert(json.loads(text)), column.to_pylist())
    if extension == "arrow.uuid":
        return _each(lambda value: str(UUID(bytes=value)), column.to_pylist())
    if types.is_struct(kind):
        return _structs(column)
    if types.is_map(kind):
        return _maps(column)
    if hasattr(kind, "value_field"):
        return _lists(column)
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        return _times(column)
    if types.is_duration(kind):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[kind.unit]
        return _each(lambda count: count / per_second, column.cast(pa.int64()).to_pylist())
    if types.is_floating(kind):
        return _each(convert, column.cast(pa.float64()).to_pylist())
    if types.is_decimal(kind) or types.is_uint64(kind):
        return _each(convert, column.to_pylist())
    if "binary" in str(kind):
        return _each(_text_of_bytes, column.to_pylist())
    if types.is_interval(kind) or types.is_union(kind):
        raise ValueError(f"svgdb does not store its type, {kind}")
    return list(column.to_pylist())
