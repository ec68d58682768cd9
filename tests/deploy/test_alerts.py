"""The alerts fire when they should, and measure things that a real server reports."""

import math
import re
from pathlib import Path

import pytest
import yaml
from monitoring import ALERTS, CLUSTER_ALERTS, PROMETHEUS_DIR
from programs import run, wait_for

CASES = Path(__file__).with_name("alert_cases.yml")

each_alert = pytest.mark.parametrize("alert", ALERTS, ids=lambda alert: alert["alert"])


def test_promtool_accepts_the_configuration():
    report = run("promtool", "check", "config", PROMETHEUS_DIR / "prometheus.yml")
    assert f"{len(ALERTS)} rules found" in report


def test_promtool_cases_pass():
    assert "SUCCESS" in run("promtool", "test", "rules", CASES)


@each_alert
def test_an_alert_has_a_firing_case_and_a_quiet_one(alert):
    checks = [
        c for test in yaml.safe_load(CASES.read_text())["tests"] for c in test["alert_rule_test"]
    ]
    fires = {bool(check["exp_alerts"]) for check in checks if check["alertname"] == alert["alert"]}
    assert fires == {True, False}


@each_alert
def test_the_measure_of_an_alert_has_data(request, alert):
    watched = request.getfixturevalue("watched_cluster" if alert in CLUSTER_ALERTS else "watched")
    measure = re.fullmatch(r"(.*) (?:==|<|>=?) [\d.]+", alert["expr"])[1]
    values = watched.prometheus.values(measure)
    assert values and all(map(math.isfinite, values))


def test_a_healthy_cluster_raises_none_of_its_alerts(watched_cluster):
    assert [a["alert"] for a in CLUSTER_ALERTS if watched_cluster.prometheus.query(a["expr"])] == []


def test_a_single_server_raises_no_alert_of_a_cluster(watched):
    assert [a["alert"] for a in CLUSTER_ALERTS if watched.prometheus.query(a["expr"])] == []


def test_prometheus_evaluates_every_rule(watched):
    rules = watched.prometheus.rules
    wait_for(lambda: all(rule["health"] != "unknown" for rule in rules()), "an evaluation")
    assert {r["name"]: r["health"] for r in rules()} == {alert["alert"]: "ok" for alert in ALERTS}
