"""Filters, from their JSON form to the wire. It is the form of client/cpp/json_filter.cc."""

from collections.abc import Mapping
from typing import Any

from ._arguments import as_list, flag, is_list, refuse, show, text
from ._errors import InvalidArgumentError
from ._payloads import MAX_NESTING, encode_scalar
from .v1 import point_pb2
from .v1.filter_pb2 import Filter, FilterList

JsonFilter = Mapping[str, Any]

_EQUALITIES = {"$eq": "eq", "$ne": "ne"}
_ORDERS = {"$lt": "lt", "$lte": "lte", "$gt": "gt", "$gte": "gte"}
_MEMBERSHIPS = {"$in": "one_of", "$nin": "none_of"}
_COMBINATIONS = {"$and": "all_of", "$or": "any_of"}


def encode_filter(filter: JsonFilter | None) -> Filter | None:
    if filter is None:
        return None
    message = Filter()
    _encode_filter("filter", filter, message, 1)
    return message


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InvalidArgumentError(f"the filter nests more than {MAX_NESTING} deep")


def _parts(count: int, out: Filter, depth: int) -> tuple[list[Filter], int]:
    """Makes room for `count` filters that must all hold. Returns them and their depth."""
    out.SetInParent()
    if count > 1:
        _check_depth(depth + 1)
        return [out.all_of.filters.add() for _ in range(count)], depth + 1
    _check_depth(depth)
    return [out] * count, depth


def _encode_filter(name: str, filter: object, out: Filter, depth: int) -> None:
    if not isinstance(filter, Mapping):
        raise refuse(name, filter, 'a dict, such as {"price": {"$lt": 10}}')
    entries: list[tuple[str, str | None, object]] = []
    for key, value in filter.items():
        if text(f"a key of {name}", key).startswith("$"):
            entries.append((key, None, value))
        else:
            entries += [(key, *test) for test in _tests(f"{name}[{show(key)}]", key, value)]
    parts, depth = _parts(len(entries), out, depth)
    for (key, operator, operand), part in zip(entries, parts, strict=True):
        if operator is None:
            _encode_logic(f"{name}[{show(key)}]", key, operand, part, depth)
        else:
            _encode_test(f"{name}[{show(key)}]", key, operator, operand, part, depth)


def _encode_logic(name: str, operator: str, operand: object, out: Filter, depth: int) -> None:
    if operator == "$not":
        _encode_filter(name, operand, out.negation, depth + 1)
    elif operator in _COMBINATIONS:
        parts: FilterList = getattr(out, _COMBINATIONS[operator])
        parts.SetInParent()
        for i, element in enumerate(as_list(name, operand)):
            _encode_filter(f"{name}[{i}]", element, parts.filters.add(), depth + 1)
    else:
        raise InvalidArgumentError(f"{name} stands where a field, $and, $or or $not is expected")


def _tests(name: str, field: str, tests: object) -> list[tuple[str, object]]:
    """Reads what a field is compared with, a value or a dict, as operators and operands."""
    if is_list(tests):
        raise InvalidArgumentError(
            f'{name} is a list; to match any of its values, write {{"$in": [...]}}'
        )
    if not isinstance(tests, Mapping):
        return [("$eq", tests)]
    if not tests:
        raise InvalidArgumentError(
            f'{name} has no test; give a value, or one such as {{"$lt": 10}}'
        )
    for key in tests:
        if not text(f"a key of {name}", key).startswith("$"):
            raise InvalidArgumentError(
                f"{name} is compared with a dict; to reach into it, write {show(f'{field}.{key}')}"
            )
    return list(tests.items())


def _encode_test(
    name: str, field: str, operator: str, operand: object, out: Filter, depth: int
) -> None:
    name = f"{name}[{show(operator)}]"
    if operator == "$not":
        tests = _tests(name, field, operand)
        parts, depth = _parts(len(tests), out.negation, depth + 1)
        for test, part in zip(tests, parts, strict=True):
            _encode_test(name, field, *test, part, depth)
        return
    condition = out.condition
    condition.field = field
    if operator in _EQUALITIES:
        _encode_operand(name, operand, getattr(condition, _EQUALITIES[operator]))
    elif operator in _ORDERS:
        bound: point_pb2.Value = getattr(condition, _ORDERS[operator])
        _encode_operand(name, operand, bound)
        if bound.WhichOneof("kind") in ("null_value", "bool_value"):
            raise refuse(name, operand, "a number or a string")
    elif operator in _MEMBERSHIPS:
        choices: point_pb2.ValueList = getattr(condition, _MEMBERSHIPS[operator])
        choices.SetInParent()
        for i, element in enumerate(as_list(name, operand)):
            _encode_operand(f"{name}[{i}]", element, choices.values.add())
    elif operator == "$exists":
        condition.exists = flag(name, operand)
    else:
        raise InvalidArgumentError(
            f"{name} is not an operator; use $eq, $ne, $lt, $lte, $gt, $gte, $in, $nin, $exists "
            "or $not"
        )


def _encode_operand(name: str, operand: object, out: point_pb2.Value) -> None:
    if is_list(operand) or isinstance(operand, Mapping):
        raise refuse(name, operand, "a single value")
    encode_scalar(name, operand, out)
