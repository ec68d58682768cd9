"""The six servers of deploy/cluster/docker-compose.yml in containers, and faults to cause in them.

Needs root, nsenter and nft.
"""

import contextlib
import json
import os
import random
import socket
import subprocess
import tempfile
from pathlib import Path

from cluster_images import nats_image, svgdb_image
from containers import compose_command
from programs import ROOT, run, wait_for

CLUSTER_DIR = ROOT / "deploy" / "cluster"
SVGDB_NODES = ["svgdb-1", "svgdb-2", "svgdb-3"]
NATS_NODES = ["nats-1", "nats-2", "nats-3"]

# Adding the table first makes it no error that there was none.
_REMOVE_CUT = "add table inet cut\ndelete table inet cut\n"
_SCRAPE = r"exec 3<>/dev/tcp/127.0.0.1/9464 && printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3"


class ClusterStack:
    """Servers are named by their services. Several threads may call the methods at once.

    `addresses` has each server's client port on loopback, which no fault changes. The address of a
    container on the private network may change when it starts again, as in any deployment.
    """

    def __init__(self, addresses, containers):
        self.addresses = addresses
        self.svgdb_nodes = list(SVGDB_NODES)
        self.nats_nodes = list(NATS_NODES)
        self._containers = containers

    def kill(self, *names):
        """Sends SIGKILL, and returns once they are gone. They stay down until start()."""
        run("docker", "kill", *self._ids(names))
        run("docker", "wait", *self._ids(names))

    def stop(self, name):
        """Sends SIGTERM, and returns the exit code."""
        run("docker", "stop", self._containers[name])
        return self._inspect(name)["State"]["ExitCode"]

    def start(self, *names):
        """Starts them on their old data, not cut off. Does not wait until they are ready."""
        run("docker", "start", *self._ids(names))

    def wait_until_ready(self, *names):
        """Waits for these svgdb nodes, or for all."""

        def ready(name):
            assert self.is_running(name), f"{name} has exited:\n{self.log(name)[-4000:]}"
            return "\nsvgdb_ready 1\n" in self.metrics(name)

        for name in names or self.svgdb_nodes:
            wait_for(lambda name=name: ready(name), f"{name} to be ready")

    def is_running(self, name):
        return self._inspect(name)["State"]["Running"]

    def cut(self, name, from_clients=True):
        """Silently drops all packets between it and the other servers, and perhaps the test.

        Docker's proxy still accepts the test's connections, but nothing comes through them.
        """
        (network,) = self._inspect(name)["NetworkSettings"]["Networks"].values()
        rules = _REMOVE_CUT + "add table inet cut\n"
        for hook, interface, peer in (("input", "iif", "saddr"), ("output", "oif", "daddr")):
            rules += f"add chain inet cut {hook} "
            rules += f"{{ type filter hook {hook} priority 0; policy drop; }}\n"
            rules += f"add rule inet cut {hook} {interface} lo accept\n"
            if not from_clients:
                # What comes through a published port comes from the gateway.
                rules += f"add rule inet cut {hook} ip {peer} {network['Gateway']} accept\n"
        self._apply(name, rules)

    def heal(self, name):
        """Undoes cut(). Does nothing to a server that is not cut off, or is down."""
        if self.is_running(name):
            self._apply(name, _REMOVE_CUT)

    def log(self, name):
        """All that it has written, over all of its runs."""
        command = ["docker", "logs", self._containers[name]]
        return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)

    def metrics(self, name):
        """An svgdb node's metrics, even while it is cut off; empty if it does not serve them."""
        command = ["docker", "exec", self._containers[name], "timeout", "30", "bash", "-c", _SCRAPE]
        return subprocess.run(command, capture_output=True, text=True).stdout.partition("\n\n")[2]

    def _ids(self, names):
        return [self._containers[name] for name in names]

    def _inspect(self, name):
        return json.loads(run("docker", "inspect", self._containers[name]))[0]

    def _apply(self, name, rules):
        """Changes the packet filter of the container's own network namespace, in one step."""
        state = self._inspect(name)["State"]
        assert state["Running"], f"{name} is down"
        run("nsenter", f"--target={state['Pid']}", "--net", "nft", "--file", "-", input=rules)


def _free_ports(count):
    """From below the ephemeral range, so that no connection takes one while its server is down."""
    ports = []
    for port in random.SystemRandom().sample(range(20000, 32000), 100):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            ports.append(port)
        if len(ports) == count:
            return ports
    raise AssertionError(f"found only {len(ports)} free ports of {count}")


def _overrides(addresses):
    """What the tests change in the shipped file."""
    # A crash must show, and the name of a stopped container must not be looked up elsewhere.
    services = {name: {"restart": "no", "dns": ["127.0.0.1"]} for name in addresses}
    for name in NATS_NODES:
        services[name]["ports"] = [f"{addresses[name]}:4222"]
    return {"services": services}


@contextlib.contextmanager
def cluster_stack(secured=False, **variables):
    """Yields a ClusterStack whose nodes are ready, and afterwards removes it with its data.

    `variables` are those of the compose file, such as SVGDB_NODE_TIMEOUT. `secured` adds
    docker-compose.secured.yml, which needs SVGDB_API_KEY and SVGDB_SECRETS_DIR.
    """
    names = NATS_NODES + SVGDB_NODES
    ports = dict(zip(names, _free_ports(len(names)), strict=True))
    addresses = {name: f"127.0.0.1:{port}" for name, port in ports.items()}
    settings = {"SVGDB_IMAGE": svgdb_image(), "NATS_IMAGE": nats_image(), "SVGDB_BIND": "127.0.0.1"}
    settings |= {f"SVGDB_PORT_{name[-1]}": ports[name] for name in SVGDB_NODES}
    environment = os.environ | {key: str(value) for key, value in (settings | variables).items()}

    with tempfile.TemporaryDirectory() as directory:
        overrides = Path(directory) / "overrides.yml"
        overrides.write_text(json.dumps(_overrides(addresses)))
        files = [CLUSTER_DIR / "docker-compose.yml"]
        files += [CLUSTER_DIR / "docker-compose.secured.yml"] if secured else []
        command = compose_command(*files, overrides)

        def compose(*arguments):
            return run(*command, *arguments, env=environment).strip()

        try:
            compose("up", "--detach", "--no-build", *names)
            described = json.loads(run("docker", "inspect", *compose("ps", "-a", "-q").split()))
            service = "com.docker.compose.service"
            containers = {each["Config"]["Labels"][service]: each["Id"] for each in described}
            stack = ClusterStack(addresses, containers)
            stack.wait_until_ready()
            yield stack
        finally:
            compose("down", "--volumes", "--timeout", "0")
