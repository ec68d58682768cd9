"""Reads the columns of pandas, Arrow, Polars and Hugging Face tables, depending on none."""

import importlib.util
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ._arguments import as_list, is_missing, refuse, show, texts
from ._errors import InvalidArgumentError
from ._payloads import with_nulls

Columns = dict[str, Any]


def is_table(value: object) -> bool:
    # Polars warns if a lazy frame is asked for its columns.
    return any(hasattr(value, name) for name in ("collect_schema", "columns", "read_all"))


def _materialize(name: str, table: Any) -> Any:
    """Turns lazy tables into those that hold their rows."""
    if hasattr(table, "read_all"):
        return table.read_all()
    if hasattr(table, "iloc"):  # pandas gives its columns as attributes, under any name.
        return table
    if hasattr(table, "with_format"):  # A Hugging Face dataset.
        if isinstance(table, Mapping):
            raise InvalidArgumentError(f"{name} holds the splits {list(table)}; pass one of them")
        if not hasattr(table, "num_rows"):
            raise InvalidArgumentError(
                f"{name} is streamed; pass each batch of .with_format('arrow').iter(1000)"
            )
        # Unlike the table in `data`, a slice has only the selected rows, in their shuffled order.
        return table.with_format("arrow")[:]
    if hasattr(table, "collect_schema") and hasattr(table, "collect"):  # A lazy frame of Polars.
        return table.collect()
    return table


def _polars_column(series: Any) -> Any:
    """Reads times through Arrow, to which Polars gives nanoseconds; Python gets microseconds."""
    is_time = series.dtype.is_temporal() and importlib.util.find_spec("pyarrow")
    return series.to_arrow() if is_time else series


def read_columns(name: str, table: Any) -> tuple[Columns, int]:
    """Returns the columns by name, and the number of rows."""
    table = _materialize(name, table)
    if hasattr(table, "column_names") and hasattr(table, "num_columns"):
        # pandas saves an unnamed index in columns called __index_level_N__, which are skipped.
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
    elif hasattr(table, "get_columns"):
        named = [(series.name, _polars_column(series)) for series in table.get_columns()]
    else:
        wanted = "a pandas DataFrame, a Polars one, an Arrow table or a Hugging Face dataset"
        raise refuse(name, table, wanted)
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
    """Returns a payload for each row. A missing cell gives no field, rather than a null."""
    payloads: list[dict[str, Any]] = [{} for _ in range(rows)]
    for label, column in columns.items():
        for payload, cell in zip(payloads, as_list(label, column), strict=True):
            if not is_missing(cell):
                payload[label] = with_nulls(cell)
    return payloads


def whole_payloads(columns: Columns) -> list[Mapping[str, Any] | None] | None:
    """Returns the payloads of a table that was made from points, and None for any other table.

    Such a table has one column besides ids and vectors, which is named "payload" and holds dicts.
    """
    if list(columns) != ["payload"]:
        return None
    cells = with_nulls(as_list("payload", columns["payload"]))
    if not all(cell is None or isinstance(cell, Mapping) for cell in cells):
        return None
    if str(getattr(columns["payload"], "dtype", "")).lower() == "object":
        return list(cells)
    # A struct gives each row the fields of all the others, as nulls.
    return [{k: v for k, v in (cell or {}).items() if v is not None} for cell in cells]
