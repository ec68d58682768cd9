"""docker-compose.yml serves, is watched and secured, and keeps its data. Debian has no Grafana."""

import contextlib
import http.client
import json
import os
import re
import socket

import pytest
from containers import COMPILER_CACHE, Container, compose_command, derived_image, unique_name
from monitoring import ALERTS, Prometheus
from programs import BIN, ROOT, run, succeeds, wait_for
from security import MODES, write_secrets
from vectors import assert_serves, write_vectors


class Stack:
    def __init__(self, **variables):
        self.command = compose_command("docker-compose.yml")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            http_port = {"SVGDB_HTTP_PORT": str(probe.getsockname()[1])}
        self.environment = os.environ | variables | http_port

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


@contextlib.contextmanager
def variant(stack, **variables):
    """Another stack of the same images."""
    other = Stack(**stack.environment | variables)
    try:
        other.up()
        yield other
    finally:
        other.compose("down", "--volumes")


def test_ports_are_published_on_loopback(stack):
    assert stack.address.startswith("127.0.0.1:")
    assert stack.prometheus.address.startswith("127.0.0.1:")


def test_the_log_gives_the_consoles_address_which_takes_only_known_names(stack):
    address = re.search(r"console and HTTP API on http://(\S+)/", stack.compose("logs", "svgdb"))[1]
    for host, status in (address, 200), ("svgdb", 200), ("rebound.example", 403):
        with contextlib.closing(http.client.HTTPConnection(address)) as connection:
            connection.request("GET", "/", headers={"Host": host})
            assert connection.getresponse().status == status


def test_the_server_is_not_root_and_has_no_compiler(stack):
    container = Container(stack.state()["Id"])
    assert container.shell("cat /proc/1/comm; stat -c %u /proc/1") == "svgdb-server\n10001\n"
    assert container.shell("command -v g++ cmake || true") == ""


def test_the_image_has_authorities_and_its_temporary_files_are_not_in_memory(stack):
    container = Container(stack.state()["Id"])
    assert "BEGIN CERTIFICATE" in container.shell("head -1 /etc/ssl/certs/ca-certificates.crt")
    assert container.shell("touch /tmp/probe; stat -f -c %T /tmp") != "tmpfs\n"


def test_prometheus_scrapes_the_server_and_has_the_alerts(stack):
    wait_for(lambda: stack.prometheus.values('up{job="svgdb"}') == [1], "the target")
    assert [rule["name"] for rule in stack.prometheus.rules()] == [a["alert"] for a in ALERTS]


@pytest.mark.parametrize("mode", MODES)
def test_a_secured_server_is_healthy_and_watched_and_keeps_others_out(stack, tmp_path, mode):
    variables, needed = MODES[mode]
    write_secrets(tmp_path)
    with variant(stack, SVGDB_SECRETS_DIR=str(tmp_path), **variables) as secured:
        command = [BIN / "svgdb", "--server", secured.address, "collections"]
        flags = [flag for group in needed for flag in group]
        run(*command, *flags, cwd=tmp_path)
        assert not succeeds(*command, *flags[: -len(needed[-1])], cwd=tmp_path)
        secured.compose("exec", "-T", "svgdb", "svgdb", "collections", *flags)
        wait_for(lambda: secured.prometheus.values("svgdb_ready") == [1], "a scrape")


def test_the_memory_limit_binds_the_container_and_the_server(stack):
    assert stack.state()["HostConfig"]["Memory"] == 0
    with variant(stack, SVGDB_MEMORY_LIMIT="0.5g") as limited:
        assert limited.state()["HostConfig"]["Memory"] == 512 << 20
        limit = wait_for(lambda: limited.prometheus.values("svgdb_memory_limit_bytes"), "a scrape")
        assert limit == [512 << 20]


def test_the_threads_follow_a_cpu_quota(stack):
    container = run(
        "docker", "run", "--detach", "--cpus=0.5", stack.environment["SVGDB_IMAGE"]
    ).strip()
    try:
        logs = ["sh", "-c", f"docker logs {container} 2>&1"]
        wait_for(lambda: " ready\n" in run(*logs), "the server")
        assert "threads in each pool: 1\n" in run(*logs)
    finally:
        run("docker", "rm", "--force", "--volumes", container)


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
