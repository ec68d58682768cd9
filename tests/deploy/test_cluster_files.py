"""The files in deploy/cluster fit together, and NATS accepts its own."""

import re

import pytest
import yaml
from monitoring import PROMETHEUS_DIR
from programs import NATS_SERVER, ROOT, run
from security import write_secrets

CLUSTER_DIR = ROOT / "deploy" / "cluster"


def load(path):
    return yaml.safe_load(path.read_text())


def test_prometheus_scrapes_every_node_as_it_does_a_single_server():
    services = load(CLUSTER_DIR / "docker-compose.yml")["services"]
    targets = [f"{name}:9464" for name in services if name.startswith("svgdb")]
    expected = load(PROMETHEUS_DIR / "prometheus.yml")
    expected["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
    assert load(CLUSTER_DIR / "prometheus.yml") == expected


def test_both_modes_of_nats_have_the_same_storage_and_accounts():
    def shared(mode):
        text = (CLUSTER_DIR / "nats" / f"{mode}.conf").read_text()
        return text[text.index("server_name") : text.index("system_account")]

    assert shared("secured").replace(", password: $NATS_PASSWORD", "") == shared("plain")


@pytest.mark.parametrize(
    ("mode", "key"), [("plain", ""), ("secured", "12e4f0"), ("secured", 'a"b\\c$d#e@f/g,h')]
)
def test_nats_accepts_its_configuration_with_a_key_like_a_number_or_with_quotes(
    tmp_path, mode, key
):
    write_secrets(tmp_path)
    text = (CLUSTER_DIR / "nats" / f"{mode}.conf").read_text()
    text = text.replace("/etc/svgdb/nats.", "server.").replace("/etc/svgdb/", "")
    (tmp_path / "nats.conf").write_text(text)
    service = load(CLUSTER_DIR / "docker-compose.secured.yml")["services"]["nats-1"]
    environment = {"NATS_NAME": "nats-1"} | {
        name: re.sub(r"\${SVGDB_API_KEY.*?}", lambda _: key, value)
        for name, value in service["environment"].items()
    }
    run(NATS_SERVER, "-t", "--config", "nats.conf", cwd=tmp_path, env=environment)
