"""The dashboard's queries find data, and its files fit together as Grafana needs them to."""

import itertools
import math
import re
from pathlib import PurePosixPath

import pytest
import yaml
from monitoring import DASHBOARD, PANELS, expand
from programs import ROOT

# A healthy server may well have nothing to report here.
MAY_BE_ZERO = {
    "Server failures",
    "Deleted nodes",
    "Queued writes",
    "Table files",
    "RocksDB activity",
}

each_panel = pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])


@each_panel
def test_every_query_of_a_panel_has_data(watched, panel):
    assert panel["targets"]
    for target in panel["targets"]:
        series = watched.prometheus.query(expand(target["expr"]))
        assert series, target["expr"]
        for labels, value in series:
            assert math.isfinite(value) and value >= 0, (target["expr"], labels)
            assert set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))) <= set(labels)
        if panel["title"] not in MAY_BE_ZERO:
            assert any(value > 0 for _, value in series), target["expr"]


@each_panel
def test_a_panel_shows_only_the_chosen_server(watched, panel):
    for target in panel["targets"]:
        assert watched.prometheus.query(expand(target["expr"], instance="another")) == []


def test_panels_agree_with_the_load(watched):
    def shown(title):
        (panel,) = (panel for panel in PANELS if panel["title"] == title)
        return watched.prometheus.query(expand(panel["targets"][0]["expr"]))

    assert shown("Ready") == [({}, 1)]
    assert shown("Points") == [({}, watched.points)]
    assert [labels for labels, _ in shown("Errors by status")] == [
        {"rpc": "Count", "status": "NOT_FOUND"}
    ]
    assert [value for _, value in shown("Server failures")] == [pytest.approx(0)]


def test_variables_offer_the_server_and_its_collection(watched):
    offered = {}
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(
                r"label_values\((.*), (\w+)\)", variable["query"]
            ).groups()
            series = watched.prometheus.query(expand(selector))
            offered[variable["name"]] = [labels[label] for labels, _ in series]
    assert offered == {"instance": [watched.metrics_address], "collection": ["load"]}


def test_panels_have_their_own_ids_and_places():
    panels = DASHBOARD["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        cell
        for at in (panel["gridPos"] for panel in panels)
        for cell in itertools.product(
            range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"])
        )
    ]
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) < 24


def test_compose_provisions_the_dashboard_and_its_data_source():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]

    def mounted(path):
        for source, target, *_ in (mount.split(":") for mount in services["grafana"]["volumes"]):
            if PurePosixPath(path).is_relative_to(target):
                return ROOT / source / PurePosixPath(path).relative_to(target)
        raise AssertionError(f"nothing is mounted at {path}")

    def provisioned(folder, key):
        (file,) = mounted(f"/etc/grafana/provisioning/{folder}").iterdir()
        (entry,) = yaml.safe_load(file.read_text())[key]
        return entry

    home = mounted(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert yaml.safe_load(home.read_text()) == DASHBOARD
    assert mounted(provisioned("dashboards", "providers")["options"]["path"]) == home.parent

    source = provisioned("datasources", "datasources")
    host, port = source["url"].removeprefix("http://").split(":")
    assert services[host]["ports"][0].endswith(f":{port}")
    (variable,) = (v for v in DASHBOARD["templating"]["list"] if v["type"] == "datasource")
    assert variable["current"]["value"] == source["uid"]
    assert {panel["datasource"]["uid"] for panel in PANELS} == {f"${{{variable['name']}}}"}
