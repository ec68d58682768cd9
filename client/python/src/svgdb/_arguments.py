"""Checks plain arguments, so that a mistake gets a clear message rather than one of protobuf's."""

import numbers
import os
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._errors import InvalidArgumentError


def show(value: object) -> str:
    """Returns a repr that is short enough for a message."""
    if isinstance(value, int) and value.bit_length() > 128:
        return f"an integer of {value.bit_length()} bits"
    return reprlib.repr(value)


def refuse(name: str, value: object, wanted: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"{name} is {show(value)} but must be {wanted}")


def is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)


def is_missing(value: object) -> bool:
    """Whether the value is None, or what pandas or NumPy puts in its place: NaN, NaT or NA."""
    if isinstance(value, float | np.floating | np.datetime64):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise refuse(name, value, "a string")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise refuse(name, value, "valid Unicode, with no lone surrogate") from None
    return value


def texts(name: str, values: object) -> list[str]:
    return [text(f"{name}[{i}]", value) for i, value in enumerate(as_list(name, values))]


def read_path(name: str, value: object) -> str:
    """Expands a leading ~, which no shell has done."""
    path = os.fsdecode(value) if isinstance(value, str | bytes | os.PathLike) else ""
    if not path or "\0" in path:
        raise refuse(name, value, "a path")
    return os.path.expanduser(path)


def positive(name: str, value: Any, largest: int) -> int:
    if not is_integer(value) or not 1 <= value <= largest:
        raise refuse(name, value, f"an integer from 1 to {largest}")
    return int(value)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(name, value, "a number")
    try:
        return float(value)
    except OverflowError:
        raise refuse(name, value, "within the range of a float") from None


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refuse(name, value, "True or False")
    return bool(value)


def is_list(values: object) -> bool:
    """Whether the value is a list-like iterable. Strings, dicts and tables do not count."""
    return (
        isinstance(values, Iterable)
        and not isinstance(values, str | bytes | bytearray | Mapping)
        and getattr(values, "ndim", 1) > 0
        and not hasattr(values, "columns")
    )


def as_list(name: str, values: Any) -> list[Any]:
    """Reads any iterable, NumPy array, or column of a table as Python values."""
    if not is_list(values):
        raise refuse(name, values, "a list, even of one item")
    # NumPy would turn times in nanoseconds into bare integers.
    is_times = isinstance(values, np.ndarray) and values.dtype.kind in "mM"
    if hasattr(values, "to_pylist"):
        values = values.to_pylist()
    elif hasattr(values, "tolist") and not is_times:
        values = values.tolist()
    elif hasattr(values, "to_list"):
        values = values.to_list()
    return list(values)


def check_order(name: str, values: object) -> None:
    if isinstance(values, set | frozenset):
        raise InvalidArgumentError(f"{name} is a set, which has no order; pass a list")


def as_rows(name: str, values: Any) -> list[Any]:
    """Works like as_list(), but refuses a set, since rows are matched by position."""
    check_order(name, values)
    return as_list(name, values)
