"""pandas and Arrow tables as ids, vectors and payloads. Neither library is a dependency."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ._arguments import as_list, refuse, show, texts
from ._errors import InvalidArgumentError

Columns = dict[str, Any]


def is_table(value: object) -> bool:
    return hasattr(value, "columns") or hasattr(value, "read_all")


def read_columns(name: str, table: Any) -> tuple[Columns, int]:
    """Returns the columns by name, and the number of rows."""
    if hasattr(table, "read_all"):
        table = table.read_all()
    if hasattr(table, "column_names") and hasattr(table, "num_columns"):
        # pandas saves an index that has no name under these.
        named = [
            (label, column)
            for label, column in zip(table.column_names, table.columns, strict=True)
            if not label.startswith("__index_level_")
        ]
    elif hasattr(table, "iloc") and hasattr(table, "columns"):
        named = [(str(label), column) for label, column in table.items()]
        # A named index is a column too, as it is once pandas has saved the frame.
        for level, label in enumerate(table.index.names):
            if label is not None and label not in table.columns:
                named.append((str(label), table.index.get_level_values(level)))
    else:
        raise refuse(name, table, "a pandas DataFrame, or an Arrow table or record batch")
    for label, count in Counter(label for label, _ in named).items():
        if count > 1:
            raise InvalidArgumentError(f"{name} has {count} columns named {label!r}; rename them")
    return dict(named), len(table)


def _no_column(columns: Columns, wanted: str, advice: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"the table has no column named {wanted}, only {show(list(columns))}; {advice}"
    )


def find_column(columns: Columns, option: str, chosen: str | None, *usual: str) -> str:
    """Returns `chosen`, or else the one column that has a usual name in any letter case."""
    if chosen is not None:
        if not isinstance(chosen, str) or chosen not in columns:
            raise _no_column(columns, show(chosen), f"correct {option}")
        return chosen
    found = [label for label in columns if label.lower() in usual]
    if not found:
        raise _no_column(columns, " or ".join(map(repr, usual)), f"choose one with {option}=")
    if len(found) > 1:
        raise InvalidArgumentError(f"the table has the columns {found}; choose with {option}=")
    return found[0]


def select_columns(columns: Columns, option: str, chosen: Iterable[str]) -> Columns:
    labels = texts(option, chosen)
    return {label: columns[find_column(columns, option, label)] for label in labels}


def payload_rows(columns: Columns, rows: int) -> list[dict[str, Any]]:
    """A missing cell gives no field, as a table cannot tell null from absent."""
    payloads: list[dict[str, Any]] = [{} for _ in range(rows)]
    for label, column in columns.items():
        cells = as_list(label, column)
        if hasattr(column, "isna"):
            missing = column.isna().tolist()
        else:
            missing = [c is None or (isinstance(c, float) and math.isnan(c)) for c in cells]
        for payload, cell, is_missing in zip(payloads, cells, missing, strict=True):
            if not is_missing:
                payload[label] = cell
    return payloads
