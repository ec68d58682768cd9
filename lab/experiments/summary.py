"""Averages an experiment's rows."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from .experiments import Row


def grouped(rows: list[Row], key: str) -> dict[Any, list[Row]]:
    """Groups the rows by the value of `key`, in the order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return dict(groups)


def means(rows: list[Row], key: str, field: str) -> dict[Any, float]:
    return {name: fmean(row[field] for row in group) for name, group in grouped(rows, key).items()}


def table(rows: list[Row]) -> str:
    """Markdown, with a line for each setting and the mean over its seeds."""
    settings = (
        "set",
        "metric",
        "dimension",
        "bound",
        "rule",
        "variant",
        "solver",
        "width",
        "window",
    )
    keys = [key for key in settings if key in rows[0]]
    fields = [field for field in rows[0] if field not in keys]
    labelled = [{**row, "label": " | ".join(str(row[key]) for key in keys)} for row in rows]
    columns = [means(labelled, "label", field) for field in fields]
    lines = [" | ".join(keys + fields), " | ".join("---" for _ in keys + fields)]
    lines += [" | ".join([label, *(f"{c[label]:.6g}" for c in columns)]) for label in columns[0]]
    return "".join(f"| {line} |\n" for line in lines)
