"""Reads the monitoring configuration in deploy/, and asks a Prometheus."""

import json
import re
import urllib.parse
import urllib.request

import yaml
from programs import ROOT

PROMETHEUS_DIR = ROOT / "deploy" / "prometheus"
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/svgdb.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
_CLUSTER_ROW = [panel["title"] for panel in DASHBOARD["panels"]].index("Cluster")
CLUSTER_PANELS = DASHBOARD["panels"][_CLUSTER_ROW + 1 :]
_GROUPS = {
    group["name"]: group["rules"]
    for group in yaml.safe_load((PROMETHEUS_DIR / "alerts.yml").read_text())["groups"]
}
ALERTS = [rule for rules in _GROUPS.values() for rule in rules]
CLUSTER_ALERTS = _GROUPS["svgdb-cluster"]


def expand(expression, **choices):
    """Fills in the dashboard's variables as Grafana would, with All where none is chosen."""
    values = {v["name"]: v.get("allValue") for v in DASHBOARD["templating"]["list"]}
    values |= {"__rate_interval": "5m"} | choices
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], expression)


def fetch(address, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{address}{path}", timeout=60) as response:
        return response.read().decode()


class Prometheus:
    def __init__(self, address):
        self.address = address

    def get(self, endpoint, **parameters):
        path = f"/api/v1/{endpoint}?{urllib.parse.urlencode(parameters)}"
        return json.loads(fetch(self.address, path))["data"]

    def query(self, expression, at=""):
        """Returns the labels of each series, and its value now or at a Unix time."""
        result = self.get("query", query=expression, time=at)["result"]
        return [(series["metric"], float(series["value"][1])) for series in result]

    def values(self, expression):
        return [value for _, value in self.query(expression)]

    def rules(self):
        return [rule for group in self.get("rules")["groups"] for rule in group["rules"]]
