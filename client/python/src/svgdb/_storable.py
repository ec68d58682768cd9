"""Converts the numbers of other systems to those that a payload can hold."""

import math
from decimal import Decimal
from typing import Any


def exact_if_whole(value: Any) -> Any:
    """Turns a decimal without fractional digits into an int, and leaves all else alone."""
    is_whole = isinstance(value, Decimal) and value.is_finite() and int(value.as_tuple()[2]) >= 0
    return int(value) if is_whole else value


def storable(value: Any) -> Any:
    """Does what the svgdb command does with the numbers in a text file, also in lists and dicts.

    An integer outside int64 becomes text, a fraction the nearest float, and NaN or infinity None.
    """
    value = exact_if_whole(value)
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        return str(value)
    if isinstance(value, list):
        return [storable(element) for element in value]
    if isinstance(value, dict):
        return {key: storable(field) for key, field in value.items()}
    return value
