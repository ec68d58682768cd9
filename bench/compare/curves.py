"""Interpolates figures from a sweep of search widths."""

import math
from typing import Literal, NotRequired, TypedDict

RECALLS = (0.95, 0.99)
# Stands in for a miss rate of zero, whose logarithm is not finite.
_FEWEST_MISSES = 1e-5


class Point(TypedDict):
    """The result at one search width. `computations` counts distance computations per query."""

    width: int
    recall: float
    qps: float
    computations: NotRequired[float]


Curve = list[Point]


def _log_misses(recall: float) -> float:
    return math.log(max(1 - recall, _FEWEST_MISSES))


def at_recall(
    curve: Curve, recall: float, field: Literal["qps", "width", "computations"] = "qps"
) -> float | None:
    """The field where the sweep first reaches `recall`, or None if it never does.

    Between neighbouring points, log(field) is interpolated linearly in log(miss rate). Nothing is
    extrapolated: if the narrowest search already reaches the recall, its figure is returned.
    """
    below = None
    for point in sorted(curve, key=lambda point: point["width"]):
        if point["recall"] < recall:
            below = point
        elif below is None:
            return float(point[field])
        else:
            start, end = _log_misses(below["recall"]), _log_misses(point["recall"])
            share = (_log_misses(recall) - start) / (end - start)
            return float(below[field] ** (1 - share) * point[field] ** share)
    return None
