"""The learning benchmark's costs and ratios, against known answers."""

import numpy as np
import pytest

from bench.compare.engines.base import Answer
from bench.compare.truth import unit_rows
from bench.learning import report
from bench.learning.costs import Exam


@pytest.mark.parametrize(("enough", "reached"), [(28, True), (10_000, False)])
def test_a_cost_lies_between_the_widths_that_miss_and_meet_a_recall(enough, reached):
    rows = unit_rows(np.random.default_rng(1).standard_normal((2020, 8))).astype(np.float32)
    exam = Exam.of(rows[20:], rows[:20])
    order = np.argsort(-rows[:20] @ rows[20:].T)

    def search(queries, width):
        """Finds half of the true neighbours, until it is wide enough."""
        ids = order[:, :10] if width >= enough else order[:, 5:15]
        return Answer(ids, 1e-6 * width * len(queries), 3 * width * len(queries))

    costs = exam.costs(search)
    if not reached:
        assert costs == {"distances": [None, None], "microseconds": [None, None]}
        return
    assert 3 * 20 < costs["distances"][0] < costs["distances"][1] <= 3 * 28
    assert costs["microseconds"] == pytest.approx(np.divide(costs["distances"], 3), rel=0.05)


def test_an_idle_graph_is_compared_with_the_better_rule_at_each_recall():
    def stages(*distances):
        return {stage: {"distances": distances} for stage in ["built", "idle"]}

    sets = {
        "a": {"svg-l0": stages(50, 100), "mrng": stages(100, 800), "vamana": stages(200, 400)},
        "b": {"svg-l0": stages(200, 100), "mrng": stages(100, None), "vamana": stages(300, 100)},
    }
    table = report.tables({"idle": sets})
    for row in "a | 0.50 / 0.25", "b | 2.00 / 1.00", "Geometric mean | 1.00 / 0.50":
        assert f"| {row} |" in table
