"""docs/monitoring.md lists exactly the metrics and the alerts that exist."""

import re

from monitoring import ALERTS, fetch
from programs import ROOT

REFERENCE = (ROOT / "docs" / "monitoring.md").read_text()


def test_every_metric_is_listed_with_its_type_and_labels(watched):
    page = fetch(watched.metrics_address, "/metrics")
    served = {}
    for name, kind in re.findall(r"^# TYPE (svgdb_\w+) (\w+)$", page, re.MULTILINE):
        sample = re.search(rf"^{name}(_count)?[{{ ].*", page, re.MULTILINE)[0]
        served[name] = (kind, set(re.findall(r'(\w+)="', sample)))
    rows = re.findall(r"^\| `(svgdb_\w+)` \| (\w+) \|(.*?)\|", REFERENCE, re.MULTILINE)
    assert served
    assert served == {
        name: (kind.lower(), set(re.findall(r"\w+", labels))) for name, kind, labels in rows
    }


def test_every_alert_is_listed_with_its_severity():
    rows = re.findall(r"^\| `(Svgdb\w+)` \| (\w+) \|", REFERENCE, re.MULTILINE)
    assert rows == [(alert["alert"], alert["labels"]["severity"]) for alert in ALERTS]
