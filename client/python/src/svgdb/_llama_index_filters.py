"""Translates LlamaIndex's filters."""

from collections.abc import Callable
from typing import Any

from llama_index.core.vector_stores.types import MetadataFilter, MetadataFilters

from ._errors import InvalidArgumentError
from ._filters import JsonFilter
from ._stores import Documents, filter_key

_COMPARISONS = {"==": "$eq", "!=": "$ne", ">": "$gt", ">=": "$gte", "<": "$lt", "<=": "$lte"}
_MEMBERSHIPS = {"in": "$in", "any": "$in", "nin": "$nin"}
# A field that is not empty has a value that passes one of these.
_ANY_VALUE: list[Any] = [{"$gt": ""}, {"$gte": 0}, {"$lt": 0}, {"$in": [False, True]}]
_MAX_VALUES = 16_384


def _substring(documents: Documents, field: str, part: str, fold: Callable[[str], str]) -> Any:
    """The server has no test for substrings, so it is asked for the field's distinct values."""
    counted = documents.collection.facet(field, limit=_MAX_VALUES) if documents.describe() else []
    if len(counted) == _MAX_VALUES:
        raise InvalidArgumentError(
            f"{field!r} has too many distinct values to search for a part of them; make it a text "
            "field of the collection, to match its words"
        )
    return {"$in": [v for v, _ in counted if isinstance(v, str) and fold(part) in fold(v)]}


def _condition(documents: Documents, field: str, test: MetadataFilter) -> JsonFilter:
    key, operator, value = filter_key(field), test.operator.value, test.value
    values = value if isinstance(value, list) else [value]
    if operator in _COMPARISONS:
        return {key: {_COMPARISONS[operator]: value}}
    if operator in _MEMBERSHIPS:
        return {key: {_MEMBERSHIPS[operator]: values}}
    if operator in ("all", "contains"):
        return {"$and": [{key: {"$eq": each}} for each in values] or [{key: {"$exists": True}}]}
    if operator == "is_empty":
        return {"$not": {"$or": [{key: each} for each in _ANY_VALUE]}}
    if operator not in ("text_match", "text_match_insensitive") or not isinstance(value, str):
        raise InvalidArgumentError(f"svgdb cannot filter by {operator!r} with {value!r}")
    if (info := documents.describe()) and field in info.text_fields:
        return {key: {"$match": value}}
    return {
        key: _substring(documents, field, value, str if operator == "text_match" else str.lower)
    }


def translate(
    documents: Documents, filters: MetadataFilters | None, field_of: Callable[[str], str]
) -> JsonFilter:
    """Returns {} for filters that test nothing."""
    if filters is None:
        return {}
    parts = [
        translate(documents, each, field_of)
        if isinstance(each, MetadataFilters)
        else _condition(documents, field_of(each.key), each)
        for each in filters.filters
    ]
    if not (parts := [part for part in parts if part]):
        return {}
    if filters.condition == "not":
        return {"$not": {"$or": parts}}
    return {"$or" if filters.condition == "or" else "$and": parts}
