"""Encodes the time operands of filters."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arguments import refuse, text

_MINUTE = datetime.timedelta(minutes=1)
_FINE_UNITS = "ms", "us", "ns"


def is_time(operand: object) -> bool:
    if isinstance(operand, Mapping):
        return "$date" in operand
    return isinstance(operand, datetime.date | np.datetime64)


def encode_time(name: str, operand: Any) -> str:
    """Returns ISO 8601 text, which the server parses."""
    if isinstance(operand, Mapping):
        given = operand["$date"]
        if (
            len(operand) > 1
            or isinstance(given, Mapping)
            or not (isinstance(given, str) or is_time(given))
        ):
            raise refuse(name, operand, '$date alone with a string, as in {"$date": "2025-03-01"}')
        if isinstance(given, str):
            return text(name, given)
        operand = given
    if operand != operand:
        raise refuse(name, operand, "a real time; pass None for a missing value")
    if isinstance(operand, np.datetime64):
        unit = np.datetime_data(operand.dtype)[0]
        if unit not in _FINE_UNITS:
            unit = "ns" if unit in ("ps", "fs", "as") else "s"
        return str(operand.astype(f"datetime64[{unit}]"))
    # ISO 8601 cannot spell the seconds that the offsets of some old local times have.
    if (
        isinstance(operand, datetime.datetime)
        and (offset := operand.utcoffset())
        and offset % _MINUTE
    ):
        operand = operand.astimezone(datetime.UTC)
    return str(operand.isoformat())
