"""The tables that the recall benchmark prints."""

import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .trial import Outcome
from .workloads import HELD_OUT

TARGETS = (0.9, 0.95, 0.99)


@dataclass
class Row:
    """One class of search at one target. The ratios are of distances unless they name time."""

    name: str
    target: float
    outcome: Outcome
    over_best: float | None = None
    time_over_best: float | None = None
    over_scan: float | None = None
    over_settled: float | None = None
    report_error: float | None = None
    fall: float | None = None


def _cell(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def _print(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _print_titles(*titles: str) -> None:
    _print(*titles)
    print("|---" * len(titles) + "|")


def print_header() -> None:
    _print_titles(
        *("Set", "Class", "Target", "Recall", "Its error", "5th percentile", "Reported less true"),
        *("Distances", "Over best", "Time over best", "Over scan", "Over settled"),
    )


def print_row(subject: str, row: Row) -> None:
    recalls = row.outcome.recalls
    ratios = (row.over_best, row.time_over_best, row.over_scan, row.over_settled)
    _print(
        subject,
        row.name,
        row.target,
        f"{recalls.mean():.3f}",
        f"{recalls.std() / np.sqrt(len(recalls)):.3f}",
        f"{np.quantile(recalls, 0.05, method='lower'):.2f}",
        _cell(row.report_error, "+.3f"),
        f"{row.outcome.distances:.0f}",
        *(_cell(ratio, ".2f") for ratio in ratios),
    )


def _summarised(
    values: Iterable[float | None], style: str, pick: Callable[..., float] = max
) -> str:
    known = [value for value in values if value is not None]
    return _cell(pick(known) if known else None, style)


def print_summary(rows: dict[str, list[Row]]) -> None:
    """Prints each set's worst figures over all classes and targets, with the held-out sets last."""
    print()
    _print_titles(
        *("Set", "First 100: recall less target", "Settled: recall less target", "Report's error"),
        *(
            "Settled cost over best",
            "Rows within 1.25",
            "Time over best, median",
            "First cost over scan",
            "Over settled",
        ),
        "Fall with a wider window",
    )
    for name in sorted(rows, key=lambda name: name in HELD_OUT):
        first = [row for row in rows[name] if row.over_scan is not None]
        settled = [row for row in rows[name] if row.over_best is not None]
        _print(
            f"{name} (held out)" if name in HELD_OUT else name,
            *(
                _summarised((r.outcome.recall - r.target for r in p), "+.3f", min)
                for p in (first, settled)
            ),
            _summarised(
                (abs(r.report_error) for r in settled if r.report_error is not None), ".3f"
            ),
            _summarised((row.over_best for row in settled), ".2f"),
            f"{sum(round(r.over_best or 0, 2) <= 1.25 for r in settled)} of {len(settled)}",
            _summarised((row.time_over_best for row in settled), ".2f", statistics.median),
            _summarised((row.over_scan for row in first), ".2f"),
            _summarised((row.over_settled for row in first), ".2f"),
            _summarised((row.fall for row in settled), ".3f"),
        )
