"""Translates Haystack's filters."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

from haystack.errors import FilterError

from .._filters import ID_KEY, JsonFilter
from .._stores import NO_POINT, SPARSE_VECTOR, filter_key
from ._layout import BLOB, Layout

_ORDERS = {">": "$gt", ">=": "$gte", "<": "$lt", "<=": "$lte"}
_TIME = re.compile(r"\d{4}-\d\d-\d\d([Tt ][\d:.,]+(Z|[+-][\d:]+)?)?", re.ASCII)
# The attributes of a document that can be compared only with None, and the test that it has them.
_PRESENT: dict[str, JsonFilter] = {
    "embedding": {"$has_vector": ""},
    "sparse_embedding": {"$has_vector": SPARSE_VECTOR},
    "blob": {BLOB: {"$exists": True}},
}


def _part(filter: Mapping[str, Any], key: str) -> Any:
    if key not in filter:
        raise FilterError(f"{key!r} is missing in {filter}")
    return filter[key]


def _as_time(value: Any) -> Any:
    """Haystack compares strings in ISO 8601 as times."""
    if isinstance(value, str) and _TIME.fullmatch(value):
        try:
            datetime.datetime.fromisoformat(value)
        except ValueError:
            return value
        return {"$date": value}
    return value


def _one_of(key: str, values: list[Any]) -> JsonFilter:
    if any(isinstance(value, list | tuple | Mapping) for value in values):
        raise FilterError(f"svgdb compares only single values, not {values}")
    if key == ID_KEY:
        return {key: {"$in": [value for value in values if value not in (None, "")]}}
    test = {key: {"$in": list(map(_as_time, values))}}
    # To Haystack, a field that is absent is None.
    return {"$or": [test, {key: {"$exists": False}}]} if None in values else test


def _comparison(layout: Layout, filter: Mapping[str, Any]) -> JsonFilter:
    field, operator, value = (_part(filter, key) for key in ("field", "operator", "value"))
    if field in _PRESENT:
        if value is not None or operator not in ("==", "!="):
            raise FilterError(f"{field} can only be compared with None")
        return {"$not": _PRESENT[field]} if operator == "==" else _PRESENT[field]
    key = {"id": ID_KEY, "content": filter_key(layout.text_field)}.get(field)
    key = key or filter_key(layout.field_of(field))
    if operator in ("in", "not in") and not isinstance(value, list):
        raise FilterError(f"the value for {operator!r} must be a list, not {value!r}")
    if operator in ("==", "!=", "in", "not in"):
        test = _one_of(key, [value] if operator in ("==", "!=") else value)
        return test if operator in ("==", "in") else {"$not": test}
    if operator not in _ORDERS:
        raise FilterError(f"{operator!r} is not a comparison operator")
    if value is None:
        return NO_POINT
    if isinstance(value, list | Mapping) or isinstance(operand := _as_time(value), str):
        raise FilterError(f"{operator!r} takes a number or a time in ISO 8601, not {value!r}")
    return {key: {_ORDERS[operator]: operand}}


def translate(layout: Layout, filter: Any) -> JsonFilter:
    if not isinstance(filter, Mapping):
        raise FilterError(f"a filter must be a dict, not {filter!r}")
    if "field" in filter:
        return _comparison(layout, filter)
    operator = _part(filter, "operator")
    parts = [translate(layout, part) for part in _part(filter, "conditions")]
    if operator not in ("AND", "OR", "NOT"):
        raise FilterError(f"{operator!r} is not a logical operator; use AND, OR or NOT")
    joined = {"$or" if operator == "OR" else "$and": parts}
    return {"$not": joined} if operator == "NOT" else joined
