"""The recall benchmark's filters and judgements, against known answers."""

from types import SimpleNamespace

import numpy as np
import pytest
import svgdb

from bench.recall.trial import Trial
from bench.recall.workloads import Workload, filters_by_label


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_filter_covers_its_share_with_or_without_the_querys_label(share, keep):
    labels = [f"t{n}" for n in np.random.default_rng(1).integers(200, size=10_000)]
    own = labels[:20]
    for label, chosen in zip(own, filters_by_label("topic", labels, own, share, keep), strict=True):
        allowed = chosen["topic"]["$in"]
        assert (label in allowed) == keep
        assert np.isin(labels, allowed).mean() == pytest.approx(share, abs=0.005)


class MockSession:
    """Answers one query of 100 hits. A window of w costs w distances, and a scan costs 1,000."""

    def __init__(self, hits_at):
        self._hits_at = hits_at

    def search(self, batches, exact=False, window=None):
        found = 100 if exact else self._hits_at(window)
        result = svgdb.SearchResult(svgdb.Hit(i, float(i >= found), {}) for i in range(100))
        result.explanation = SimpleNamespace(distance_computations=1000 if exact else window)
        return [result], 1e-6 * result.explanation.distance_computations


@pytest.mark.parametrize(
    ("hits_at", "cost", "fall"),
    [
        (lambda window: min(window, 100), 70, 0),
        (lambda window: 100, 10, 0),
        (lambda window: 60 if window < 100 else 50, 1000, 0.1),
    ],
)
def test_the_best_fixed_plan_is_the_narrowest_window_or_a_scan(hits_at, cost, fall):
    server = MockSession(hits_at)
    trial = Trial(server, Workload("mock", [], []), [])
    assert trial.best_fixed(server, 0.7) == pytest.approx((cost, cost), rel=0.03)
    assert trial.largest_fall() == pytest.approx(fall)
