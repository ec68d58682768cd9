"""Maps the ids of the frameworks' documents, which are strings, to the ids of points.

The document id "7" names both the point with the number 7 and the point with the text "7".
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ._arguments import as_list, is_list, refuse
from ._client import Collection
from ._filters import ID_KEY
from ._ids import read_ids
from ._payloads import MAX_NESTING


def document_id(name: str, id: object) -> str:
    if id is None or is_list(id) or isinstance(id, Mapping):
        raise refuse(name, id, "a document's id, such as a string or an integer")
    return str(id)


def document_ids(ids: object) -> list[str]:
    return [document_id(f"ids[{i}]", id) for i, id in enumerate(read_ids("ids", ids))]


def as_number(id: str) -> int | None:
    """Returns the numeric point id that is spelled this way, if there is one."""
    return int(id) if re.fullmatch("0|[1-9][0-9]{0,19}", id) and int(id) < 2**64 else None


def point_ids(ids: Iterable[str]) -> list[int | str]:
    return [each for id in ids for each in (id, as_number(id)) if each is not None]


def targets_of(collection: Collection, keys: list[str]) -> list[tuple[int, int | str]]:
    """Pairs each row with the point ids to write: those that exist, or else the id as text."""
    numeric = point_ids(key for key in keys if as_number(key) is not None)
    found = collection.get(numeric, with_payload=False, with_vector=False) if numeric else []
    existing = {point.id for point in found}
    return [
        (row, id)
        for row, key in enumerate(keys)
        for id in [id for id in point_ids([key]) if id in existing] or [key]
    ]


def with_point_ids(filter: Any, depth: int = 0) -> Any:
    """Rewrites a filter's equality tests on "$id" from document ids to point ids.

    Malformed parts are left as they are, for encode_filter() to report.
    """
    if not isinstance(filter, Mapping) or depth > MAX_NESTING:
        return filter
    others = {key: operand for key, operand in filter.items() if key != ID_KEY}
    for key, operand in others.items():
        if key == "$not":
            others[key] = with_point_ids(operand, depth + 1)
        elif key in ("$and", "$or") and is_list(operand):
            others[key] = [with_point_ids(part, depth + 1) for part in as_list(key, operand)]
    if ID_KEY not in filter:
        return others
    tests = _id_tests(filter[ID_KEY], depth)
    return {"$and": [tests, others]} if others else tests


def _id_tests(tests: Any, depth: int) -> dict[str, Any]:
    if is_list(tests) or depth > MAX_NESTING or (isinstance(tests, Mapping) and not tests):
        return {ID_KEY: tests}
    parts: list[dict[str, Any]] = []
    for operator, operand in tests.items() if isinstance(tests, Mapping) else [("$eq", tests)]:
        if operator == "$not":
            parts.append({"$not": _id_tests(operand, depth + 1)})
        elif operator in ("$eq", "$ne"):
            ids = point_ids([document_id(ID_KEY, operand)])
            parts.append({ID_KEY: {"$in" if operator == "$eq" else "$nin": ids}})
        elif operator in ("$in", "$nin"):
            parts.append({ID_KEY: {operator: point_ids(document_ids(operand))}})
        else:
            parts.append({ID_KEY: {operator: operand}})
    return parts[0] if len(parts) == 1 else {"$and": parts}
