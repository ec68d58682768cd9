"""docker-compose.yml serves, is watched, and keeps its data. Debian has no Grafana to start."""

import json
import os

import pytest
from containers import COMPILER_CACHE, Container, derived_image, unique_name
from monitoring import ALERTS, Prometheus
from programs import ROOT, run, succeeds, wait_for
from vectors import assert_serves, write_vectors


class Stack:
    def __init__(self, **variables):
        tool = (
            ["docker", "compose"]
            if succeeds("docker", "compose", "version")
            else ["docker-compose"]
        )
        self.command = [*tool, "--project-name", unique_name(), "--file", "docker-compose.yml"]
        self.environment = os.environ | variables

    def compose(self, *arguments, stdin=None):
        return run(*self.command, *arguments, cwd=ROOT, env=self.environment, stdin=stdin).strip()

    def state(self):
        return json.loads(run("docker", "inspect", self.compose("ps", "-q", "svgdb")))[0]

    def up(self):
        self.compose("up", "--detach", "svgdb", "prometheus")
        wait_for(lambda: self.state()["State"]["Health"]["Status"] == "healthy", "health", pause=1)
        self.address = self.compose("port", "svgdb", "50051")
        self.prometheus = Prometheus(self.compose("port", "prometheus", "9090"))
        wait_for(lambda: "Server is ready" in self.compose("logs", "prometheus"), "Prometheus")


def install_prometheus(container):
    """Lays Debian's Prometheus out like the official image."""
    container.install("prometheus")
    container.shell("install -d -o nobody /prometheus")


@pytest.fixture(scope="module")
def stack():
    with (
        derived_image(
            lambda container: container.shell("mkdir -p ~/.cache; cp -a /cache ~/.cache/ccache"),
            f"--volume={COMPILER_CACHE}:/cache",
        ) as base,
        derived_image(
            install_prometheus, changes=["USER nobody", 'ENTRYPOINT ["prometheus"]']
        ) as prometheus,
    ):
        stack = Stack(
            SVGDB_IMAGE=unique_name(),
            SVGDB_BASE_IMAGE=base,
            PROMETHEUS_IMAGE=prometheus,
            SVGDB_PORT="0",
            PROMETHEUS_PORT="0",
        )
        try:
            stack.up()
            yield stack
        finally:
            stack.compose("down", "--volumes")


def test_ports_are_published_on_loopback(stack):
    assert stack.address.startswith("127.0.0.1:")
    assert stack.prometheus.address.startswith("127.0.0.1:")


def test_the_server_is_not_root_and_has_no_compiler(stack):
    container = Container(stack.state()["Id"])
    assert container.shell("cat /proc/1/comm; stat -c %u /proc/1") == "svgdb-server\n10001\n"
    assert container.shell("command -v g++ cmake || true") == ""


def test_prometheus_scrapes_the_server_and_has_the_alerts(stack):
    wait_for(lambda: stack.prometheus.values('up{job="svgdb"}') == [1], "the target")
    assert [rule["name"] for rule in stack.prometheus.rules()] == [a["alert"] for a in ALERTS]


def test_data_outlives_the_containers(stack, tmp_path):
    vectors = write_vectors(tmp_path / "points.npy", 500, seed=3)
    with (tmp_path / "points.npy").open() as file:
        stack.compose("exec", "-T", "svgdb", "svgdb", "import", "kept", "/dev/stdin", stdin=file)
    assert_serves(stack.address, "kept", vectors)
    first = stack.state()["Id"]

    stack.compose("stop", "svgdb")
    assert run("docker", "inspect", "--format={{.State.ExitCode}}", first) == "0\n"
    stack.compose("down")
    stack.up()

    assert stack.state()["Id"] != first
    assert_serves(stack.address, "kept", vectors)
