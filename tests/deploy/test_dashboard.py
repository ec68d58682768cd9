"""The dashboard's queries find data, and its files fit together as Grafana needs them to."""

import itertools
import math
import re
from pathlib import PurePosixPath

import pytest
import yaml
from monitoring import CLUSTER_PANELS, DASHBOARD, PANELS, expand
from programs import ROOT, run

# A healthy server may well have nothing to report here.
MAY_BE_ZERO = {
    "Waiting calls",
    "Server failures",
    "Deleted nodes",
    "Queued writes",
    "Loaded collections",
    "Table files",
    "Learned edges",
    "Waiting to be learned",
    "RocksDB activity",
    "Text fields that need attention",
    "Membership",
    "Replica lag",
    "Barriers",
    "Replica copies",
}

each_panel = pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])


@pytest.fixture
def source(request, panel):
    """Returns the fixture that a panel is about: the cluster or the single server."""
    return request.getfixturevalue("watched_cluster" if panel in CLUSTER_PANELS else "watched")


def first_query(title):
    (panel,) = (panel for panel in PANELS if panel["title"] == title)
    return expand(panel["targets"][0]["expr"])


@each_panel
def test_every_query_of_a_panel_has_data(source, panel):
    assert panel["targets"]
    for target in panel["targets"]:
        series = source.prometheus.query(expand(target["expr"]), at=source.busy_at)
        assert series, target["expr"]
        for labels, value in series:
            assert math.isfinite(value) and value >= 0, (target["expr"], labels)
            if "by (collection, vector)" in target["expr"]:
                labels.setdefault("vector", "")  # Prometheus leaves out a label that is empty.
            assert set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))) <= set(labels)
        if panel["title"] not in MAY_BE_ZERO:
            assert any(value > 0 for _, value in series), target["expr"]


@each_panel
def test_a_panel_shows_only_the_chosen_server(source, panel):
    for target in panel["targets"]:
        assert source.prometheus.query(expand(target["expr"], instance="another")) == []


def test_panels_agree_with_the_load(watched):
    def shown(title):
        return watched.prometheus.query(first_query(title))

    assert shown("Ready") == [({}, 1)]
    assert shown("Points") == [({}, watched.points)]
    assert [labels for labels, _ in shown("Errors by status")] == [
        {"rpc": "Count", "status": "NOT_FOUND"}
    ]
    assert [value for _, value in shown("Server failures")] == [pytest.approx(0)]


def test_panels_agree_with_the_load_of_a_cluster(watched_cluster):
    shown = watched_cluster.prometheus.values
    assert shown(first_query("Collections")) == [1]
    assert shown(first_query("Points")) == [watched_cluster.points]
    assert shown(first_query("Serving replicas")) == [1]


def test_totals_count_replicas_once_and_separate_servers_each(tmp_path):
    def case(series, totals):
        return {
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [
                {"expr": first_query(title), "eval_time": "10m", "exp_samples": [{"value": total}]}
                for title, total in totals.items()
            ],
        }

    # Two servers have 100 points each, and each answers a query a second. In the cluster, they
    # both hold two such shards, and each replica answers a query a second.
    separate, cluster = {}, {}
    for instance in "ab":
        for series, shards in ((separate, [""]), (cluster, [', shard="0"', ', shard="1"'])):
            series[f'svgdb_collections{{instance="{instance}"}}'] = "1x10"
            for shard in shards:
                labels = f'{{instance="{instance}", collection="docs"{shard}}}'
                series[f"svgdb_points{labels}"] = "100x10"
                series[f"svgdb_queries_total{labels}"] = "0+60x10"
                if shard:
                    series[f"svgdb_shard_replicas{labels}"] = "2x10"
    cases = [
        case(separate, {"Collections": 2, "Points": 200, "Queries a second": 2}),
        case(cluster, {"Collections": 1, "Points": 200, "Queries a second": 2}),
    ]
    (tmp_path / "cases.yml").write_text(yaml.safe_dump({"tests": cases}))
    assert "SUCCESS" in run("promtool", "test", "rules", tmp_path / "cases.yml")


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


@pytest.mark.parametrize("directory", [".", "deploy/cluster"])
def test_compose_provisions_the_dashboard_and_its_data_source(directory):
    services = yaml.safe_load((ROOT / directory / "docker-compose.yml").read_text())["services"]

    def mounted(path):
        for source, target, *_ in (mount.split(":") for mount in services["grafana"]["volumes"]):
            if PurePosixPath(path).is_relative_to(target):
                return ROOT / directory / source / PurePosixPath(path).relative_to(target)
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
