"""Encodes filters from their JSON form, which client/cpp/json_filter.cc also reads."""

from collections.abc import Mapping
from typing import Any

from ._arguments import as_list, flag, is_list, refuse, show, text, texts
from ._errors import InvalidArgumentError
from ._ids import encode_id, encode_ids
from ._payloads import MAX_NESTING, encode_scalar
from ._times import encode_time, is_time
from .v1 import point_pb2
from .v1.filter_pb2 import Condition, Filter, FilterList, IdTest, PointIdList, TimeList

JsonFilter = Mapping[str, Any]

ID_KEY = "$id"
_VECTOR_KEY = "$has_vector"

_ORDERS = {"$lt": "lt", "$lte": "lte", "$gt": "gt", "$gte": "gte"}
_COMPARISONS = {"$eq": "eq", "$ne": "ne", **_ORDERS}
_MEMBERSHIPS = {"$in": "one_of", "$nin": "none_of"}
_COMBINATIONS = {"$and": "all_of", "$or": "any_of"}


def encode_filter(filter: JsonFilter | None, name: str = "filter") -> Filter | None:
    if filter is None:
        return None
    message = Filter()
    _encode_filter(name, filter, message, 1)
    return message


def _is_operator(key: str) -> bool:
    """A key that starts with "$$" is not an operator: it names the field with one "$" fewer."""
    return key.startswith("$") and not key.startswith("$$")


def _field(key: str) -> str:
    return key[1:] if key.startswith("$$") else key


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
        if _is_operator(text(f"a key of {name}", key)) and key not in (ID_KEY, _VECTOR_KEY):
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
        raise InvalidArgumentError(
            f"{name} stands where a field, $id, $has_vector, $and, $or or $not is expected; for a "
            f"payload field of that name, write {show('$' + operator)}"
        )


def _tests(name: str, key: str, tests: object) -> list[tuple[str, object]]:
    """Reads what a field is compared with, a value or a dict, as operators and operands."""
    if is_list(tests):
        raise InvalidArgumentError(
            f'{name} is a list; to match any of its values, write {{"$in": [...]}}'
        )
    if not isinstance(tests, Mapping) or is_time(tests):
        return [("$eq", tests)]
    if not tests:
        raise InvalidArgumentError(
            f'{name} has no test; give a value, or one such as {{"$lt": 10}}'
        )
    for inner in tests:
        if not _is_operator(text(f"a key of {name}", inner)) and key not in (ID_KEY, _VECTOR_KEY):
            path = show(f"{key}.{_field(inner)}")
            raise InvalidArgumentError(
                f"{name} is compared with a dict; to reach into it, write {path}"
            )
    return list(tests.items())


def _encode_test(
    name: str, key: str, operator: str, operand: object, out: Filter, depth: int
) -> None:
    name = f"{name}[{show(operator)}]"
    if operator == "$not":
        tests = _tests(name, key, operand)
        parts, depth = _parts(len(tests), out.negation, depth + 1)
        for test, part in zip(tests, parts, strict=True):
            _encode_test(name, key, *test, part, depth)
    elif key == ID_KEY:
        _encode_id_test(name, operator, operand, out.condition.id)
    elif key == _VECTOR_KEY:
        _encode_vector_test(name, operator, operand, out, depth)
    elif operator in _MEMBERSHIPS:
        _encode_membership(name, _field(key), operator, operand, out, depth)
    elif operator in _COMPARISONS:
        out.condition.field = _field(key)
        _encode_comparison(name, operator, operand, out.condition)
    elif operator == "$exists":
        out.condition.field = _field(key)
        out.condition.exists = flag(name, operand)
    elif operator == "$prefix":
        out.condition.field = _field(key)
        out.condition.prefix = text(name, operand)
    elif operator == "$match":
        out.condition.field = _field(key)
        out.condition.match = text(name, operand)
    else:
        raise InvalidArgumentError(
            f"{name} is not an operator; use $eq, $ne, $lt, $lte, $gt, $gte, $in, $nin, $exists, "
            f"$prefix, $match or $not, or write {show(f'{key}.{operator}')} for a nested field"
        )


def _encode_vector_test(name: str, operator: str, operand: object, out: Filter, depth: int) -> None:
    if operator in ("$ne", "$nin"):
        out, depth = out.negation, depth + 1
    if operator in ("$eq", "$ne"):
        out.condition.has_vector = text(name, operand)
    elif operator in _MEMBERSHIPS:
        depth += 1
        out.any_of.SetInParent()
        for vector in texts(name, operand):
            out.any_of.filters.add().condition.has_vector = vector
    else:
        raise InvalidArgumentError(
            f"{name} is not an operator of $has_vector; use $eq, $ne, $in, $nin or $not"
        )
    _check_depth(depth)


def _encode_id_test(name: str, operator: str, operand: object, out: IdTest) -> None:
    if operator in _COMPARISONS:
        getattr(out, _COMPARISONS[operator]).CopyFrom(encode_id(name, operand))
    elif operator in _MEMBERSHIPS:
        choices: PointIdList = getattr(out, _MEMBERSHIPS[operator])
        choices.SetInParent()
        choices.ids.extend(encode_ids(operand, name))
    elif operator == "$prefix":
        out.prefix = text(name, operand)
    else:
        raise InvalidArgumentError(
            f"{name} is not an operator of $id; use $eq, $ne, $lt, $lte, $gt, $gte, $in, $nin, "
            "$prefix or $not"
        )


def _encode_comparison(name: str, operator: str, operand: object, out: Condition) -> None:
    if is_time(operand):
        setattr(out.time, _COMPARISONS[operator], encode_time(name, operand))
        return
    value: point_pb2.Value = getattr(out, _COMPARISONS[operator])
    _encode_operand(name, operand, value)
    if operator in _ORDERS and value.WhichOneof("kind") in ("null_value", "bool_value"):
        raise refuse(name, operand, "a number or a string, or a time")


def _encode_membership(
    name: str, field: str, operator: str, operand: object, out: Filter, depth: int
) -> None:
    values, times = point_pb2.ValueList(), TimeList()
    for i, element in enumerate(as_list(name, operand)):
        if is_time(element):
            times.times.append(encode_time(f"{name}[{i}]", element))
        else:
            _encode_operand(f"{name}[{i}]", element, values.values.add())
    by_value = by_time = out
    if times.times and values.values:
        _check_depth(depth + 1)
        parts = out.any_of if operator == "$in" else out.all_of
        by_value, by_time = parts.filters.add(), parts.filters.add()
    by_value.condition.field = by_time.condition.field = field
    if times.times:
        getattr(by_time.condition.time, _MEMBERSHIPS[operator]).CopyFrom(times)
    if values.values or not times.times:
        choices: point_pb2.ValueList = getattr(by_value.condition, _MEMBERSHIPS[operator])
        choices.SetInParent()
        choices.MergeFrom(values)


def _encode_operand(name: str, operand: object, out: point_pb2.Value) -> None:
    if is_list(operand) or isinstance(operand, Mapping):
        raise refuse(name, operand, "a single value")
    encode_scalar(name, operand, out)
