"""docs/monitoring.md lists exactly the metrics and the alerts that exist."""

import re

from monitoring import ALERTS, fetch
from programs import ROOT

REFERENCE = (ROOT / "docs" / "monitoring.md").read_text()
SERVER_PART, CLUSTER_PART = REFERENCE.split("\n### Cluster metrics\n")


def served_by(server):
    """The type and the labels of each metric. Its first series is that of the unnamed vector."""
    page = fetch(server.metrics_address, "/metrics")
    served = {}
    for name, kind in re.findall(r"^# TYPE (svgdb_\w+) (\w+)$", page, re.MULTILINE):
        sample = re.search(rf"^{name}(_count)?[{{ ].*", page, re.MULTILINE)[0]
        served[name] = (kind, set(re.findall(r'(\w+)="', sample)))
    assert served
    return served


def listed_in(text, without=frozenset({"vector"})):
    rows = re.findall(r"^\| `(svgdb_\w+)` \| (\w+) \|(.*?)\|", text, re.MULTILINE)
    return {
        name: (kind.lower(), set(re.findall(r"\w+", labels)) - without)
        for name, kind, labels in rows
    }


def test_every_metric_is_listed_with_its_type_and_labels(watched):
    assert served_by(watched) == listed_in(SERVER_PART)


def test_a_named_vector_has_the_metrics_that_are_listed_with_its_label(watched):
    page = fetch(watched.metrics_address, "/metrics")
    served = set(re.findall(r'^(\w+){.*vector="title"', page, re.MULTILINE))
    listed = listed_in(SERVER_PART, without=set())
    # So small a vector has no samples.
    assert served | {"svgdb_search_cost_seconds"} == {
        name for name, (_, labels) in listed.items() if "vector" in labels
    }


def test_a_cluster_adds_its_listed_metrics_and_the_shard_label(watched_cluster):
    listed = listed_in(CLUSTER_PART)
    for name, (kind, labels) in listed_in(SERVER_PART).items():
        listed[name] = (kind, labels | {"shard"} if "collection" in labels else labels)
    served = served_by(watched_cluster)
    # The cluster's load is too small to be sure of samples.
    measured = ["measured_recall", "measured_recall_fifth_percentile", "requested_recall"]
    for name in [*measured, "search_cost_seconds"]:
        served.setdefault(f"svgdb_{name}", listed[f"svgdb_{name}"])
    assert served == listed


def test_every_alert_is_listed_with_its_severity():
    rows = re.findall(r"^\| `(Svgdb\w+)` \| (\w+) \|", REFERENCE, re.MULTILINE)
    assert rows == [(alert["alert"], alert["labels"]["severity"]) for alert in ALERTS]
