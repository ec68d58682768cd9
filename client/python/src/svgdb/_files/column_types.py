"""Finds the Arrow type that holds every value of a payload field."""

from typing import Any

import pyarrow as pa

# A shape is a Python type, a tuple of the shape of a list's elements, a dict of shapes, or one of
# the following. A column whose values have no common type holds them as JSON.
Shape = Any
MIXED = "mixed"
_WIDE_INTEGER = "an integer that a float cannot hold"

_TYPES = {
    None: pa.null(),
    bool: pa.bool_(),
    int: pa.int64(),
    _WIDE_INTEGER: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
}


def _has_keys(shape: Shape, value: dict[str, Any]) -> bool:
    return isinstance(shape, dict) and shape.keys() == value.keys()


def widened(shape: Shape, value: Any) -> Shape:
    """Returns the shape that holds `value` too. The shape None holds only nulls."""
    if value is None or shape is MIXED:
        return shape
    if isinstance(value, list) and (shape is None or isinstance(shape, tuple)):
        element = None if shape is None else shape[0]
        for each in value:
            element = widened(element, each)
        return MIXED if element is MIXED else (element,)
    # Parquet has no empty struct, and a struct would give each dict the keys of all the others.
    if isinstance(value, dict) and value and (shape is None or _has_keys(shape, value)):
        before = {} if shape is None else shape
        fields = {key: widened(before.get(key), each) for key, each in value.items()}
        return MIXED if MIXED in fields.values() else fields
    if isinstance(value, list | dict) or isinstance(shape, tuple | dict):
        return MIXED
    own = _WIDE_INTEGER if type(value) is int and abs(value) > 2**53 else type(value)
    if shape is None or shape is own:
        return own
    wider = {shape, own} - {int}
    return wider.pop() if wider in ({float}, {_WIDE_INTEGER}) else MIXED


def arrow_type(shape: Shape) -> Any:
    if isinstance(shape, tuple):
        return pa.list_(arrow_type(shape[0]))
    if isinstance(shape, dict):
        return pa.struct({key: arrow_type(field) for key, field in shape.items()})
    return pa.json_() if shape is MIXED else _TYPES[shape]
