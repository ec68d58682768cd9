"""Real Prometheus servers that have watched a real server, and a real cluster, at work."""

import shutil
import time
from types import SimpleNamespace

import pytest
import yaml
from monitoring import PROMETHEUS_DIR, Prometheus
from programs import BIN, daemon, nats_server, succeeds, svgdb, svgdb_server, wait_for
from vectors import write_vectors

# Enough points for a search to use the graph instead of scanning.
POINTS = 6000
# Enough deletes to start a repair.
DELETED = 1200
# The cluster only has to report, so it gets little to do.
CLUSTER_POINTS = 100


def start_prometheus(directory, target):
    """Runs the shipped configuration, with another target and a quicker pace."""
    config = shutil.copytree(PROMETHEUS_DIR, directory / "config") / "prometheus.yml"
    settings = yaml.safe_load(config.read_text())
    settings["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
    settings["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    config.write_text(yaml.safe_dump(settings))
    command = ["prometheus", f"--config.file={config}", "--web.listen-address=127.0.0.1:0"]
    command += [f"--storage.tsdb.path={directory / 'tsdb'}"]
    ready = r'msg="Listening on" address=(\S+).*Server is ready'
    return daemon(command, directory / "prometheus.log", ready)


def apply_load(address, directory, seed):
    """Imports, searches, deletes and makes a mistake."""
    points, queries = directory / "points.npy", directory / "queries.npy"
    write_vectors(points, POINTS, seed)
    write_vectors(queries, 100, seed + 100)
    svgdb(address, "import", "load", points)
    svgdb(address, "search", "load", queries)
    # The first searches may all be scans, which take no hops.
    svgdb(address, "search", "load", queries, "--window", 20)
    svgdb(address, "configure", "load", "--text-fields", "text")
    svgdb(address, "payload", "set", "load", DELETED, "--payload", '{"text": "some words"}')
    svgdb(address, "search", "load", "--id", DELETED, "--text", "words")
    svgdb(address, "configure", "load", "--add-vectors", "title:2,tokens:multi:2")
    named = '{"title": [1, 2], "tokens": [[1, 2], [3, 4]]}'
    svgdb(address, "vectors", "set", "load", DELETED, "--vectors", named)
    svgdb(address, "search", "load", "--text", "words", "--rerank", '{"tokens": [[1, 0]]}')
    svgdb(address, "delete", "load", *range(DELETED))
    assert not succeeds(BIN / "svgdb", "--server", address, "count", "absent")


def wait_for_scrape(prometheus):
    scraped = f"timestamp(svgdb_ready) > {time.time()}"
    wait_for(lambda: prometheus.query(scraped), "a scrape")


@pytest.fixture(scope="session")
def idle_cluster(tmp_path_factory):
    """A cluster of one node and one NATS server."""
    directory = tmp_path_factory.mktemp("cluster")
    with nats_server(directory) as url:
        flags = ["--nats", url, "--node-name", "a", "--nats-copies", "1"]
        with (
            svgdb_server(directory, flags=flags) as (address, metrics_address),
            start_prometheus(directory, metrics_address) as listening,
        ):
            yield SimpleNamespace(
                prometheus=Prometheus(listening[1]),
                address=address,
                metrics_address=metrics_address,
                points=CLUSTER_POINTS,
            )


@pytest.fixture(scope="session")
def watched_cluster(idle_cluster, tmp_path_factory):
    points = tmp_path_factory.mktemp("cluster-load") / "points.npy"
    for seed in (1, 2):
        write_vectors(points, CLUSTER_POINTS, seed)
        svgdb(idle_cluster.address, "import", "load", points, "--text-fields", "text")
        svgdb(idle_cluster.address, "search", "load", points)
        wait_for_scrape(idle_cluster.prometheus)
    return SimpleNamespace(**vars(idle_cluster), busy_at=time.time())


# Prometheus takes seconds to begin scraping. Starting the cluster first lets both wait at once.
@pytest.fixture(scope="session")
def watched(idle_cluster, tmp_path_factory):
    directory = tmp_path_factory.mktemp("watched")
    with (
        svgdb_server(directory) as (address, metrics_address),
        start_prometheus(directory, metrics_address) as listening,
    ):
        prometheus = Prometheus(listening[1])
        # A rate needs a series in two scrapes, and some series begin with the first load.
        for seed in (1, 2):
            apply_load(address, directory, seed)
            wait_for_scrape(prometheus)
        wait_for(lambda: prometheus.query("rate(svgdb_repaired_lists_total[5m]) > 0"), "a repair")
        # By now the learner has seen that the collection is large enough, and takes queries.
        write_vectors(directory / "lessons.npy", 200, 200)
        svgdb(address, "search", "load", directory / "lessons.npy", "--window", 20)
        # The second load makes the first one's samples expire, so a calibration may not last.
        calibrated = "timestamp(svgdb_recall_samples) and svgdb_recall_samples > 0"
        calibrated += " and svgdb_measured_searches >= 100"
        calibrated += " and svgdb_learned_queries > 0 and svgdb_search_cost_seconds > 0"
        (moment,) = wait_for(lambda: prometheus.values(calibrated), "a calibration")
        yield SimpleNamespace(
            prometheus=prometheus,
            metrics_address=metrics_address,
            points=POINTS - DELETED,
            busy_at=moment,
        )
