"""The six servers of deploy/cluster/docker-compose.yml in containers, and faults to cause in them.

Needs root, nsenter and nft, and svgdb_hung_disk_shim built.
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
# The mixed load writes up to 2.5 MB a second, and a log keeps all of that while it waits for a
# node. After the reserve, this store holds two minutes of it.
NATS_STORE_BYTES = 384 << 20

_HUNG_DISK_FILE = "/tmp/hung"
# Adding the table first keeps the delete from failing if there was none.
_REMOVE_CUT = "add table inet cut\ndelete table inet cut\n"
_SCRAPE = r"exec 3<>/dev/tcp/127.0.0.1/9464 && printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3"


class ClusterStack:
    """Servers are named by their services. Several threads may call the methods at once.

    `addresses` has each server's client port on loopback, which no fault changes. The address of a
    container on the private network may change when it starts again, as in any deployment.
    """

    def __init__(self, addresses, compose):
        self.addresses = addresses
        self.svgdb_nodes = list(SVGDB_NODES)
        self.nats_nodes = list(NATS_NODES)
        self._compose = compose
        self._containers = {}

    def bring_up(self, *names, **variables):
        """Starts the servers, in new containers where the compose file's variables have changed."""
        self._compose("up", "--detach", "--no-build", "--no-deps", *names, **variables)
        described = json.loads(run("docker", "inspect", *self._compose("ps", "-a", "-q").split()))
        service = "com.docker.compose.service"
        self._containers = {each["Config"]["Labels"][service]: each["Id"] for each in described}

    def start_recovering(self):
        """Starts the nodes, which are all down, as the manual says to after NATS has lost data."""
        self.bring_up(*self.svgdb_nodes, SVGDB_RECOVER_CLUSTER="true")

    def kill(self, *names):
        """Sends SIGKILL, and waits for the servers to end. They stay down until start()."""
        run("docker", "kill", *self._ids(names))
        run("docker", "wait", *self._ids(names))

    def stop(self, name):
        """Sends SIGTERM, and returns the exit code."""
        run("docker", "stop", self._containers[name])
        return self._inspect(name)["State"]["ExitCode"]

    def start(self, *names):
        """Starts the servers on their old data, with no cut. Does not wait until they are ready."""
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
        """Silently drops a server's packets to and from the others, and by default the test too.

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

    def hang_disk(self, name):
        """Holds every sync of a node until release_disk()."""
        run("docker", "exec", self._containers[name], "touch", _HUNG_DISK_FILE)

    def release_disk(self, name):
        run("docker", "exec", self._containers[name], "rm", _HUNG_DISK_FILE)

    def store_of(self, name):
        """The directory of this machine in which a NATS server keeps all its data."""
        (volume,) = (m for m in self._inspect(name)["Mounts"] if m["Destination"] == "/data")
        return Path(volume["Source"]) / "jetstream"

    def log(self, name):
        """Returns all that a server has logged, over all of its runs."""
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
    """Picks ports below the ephemeral range, which no connection takes while a server is down."""
    ports = []
    for port in random.SystemRandom().sample(range(20000, 32000), 100):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            ports.append(port)
        if len(ports) == count:
            return ports
    raise AssertionError(f"found only {len(ports)} free ports of {count}")


def _overrides(addresses, nats_config):
    """What the tests change in the shipped file."""
    # A crash must show, and the name of a stopped container must not be looked up elsewhere.
    services = {name: {"restart": "no", "dns": ["127.0.0.1"]} for name in addresses}
    for name in NATS_NODES:
        services[name]["ports"] = [f"{addresses[name]}:4222"]
        services[name]["volumes"] = [f"{nats_config}:/etc/nats:ro,z"]
    for name in SVGDB_NODES:
        services[name]["environment"] = {
            "LD_PRELOAD": "/opt/lib/libsvgdb_hung_disk_shim.so",
            "HUNG_DISK_FILE": _HUNG_DISK_FILE,
        }
    return {"services": services}


def _write_nats_config(directory):
    """The shipped files, with a store that is small enough to fill."""
    directory.mkdir()
    for file in (CLUSTER_DIR / "nats").iterdir():
        limit = f"jetstream {{\n  max_file_store: {NATS_STORE_BYTES}"
        (directory / file.name).write_text(file.read_text().replace("jetstream {", limit))
    return directory


@contextlib.contextmanager
def cluster_stack(secured=False, **variables):
    """Yields a ClusterStack whose nodes are ready, and afterwards removes it with its data.

    `variables` are those of the compose file, such as SVGDB_NODE_TIMEOUT. `secured` adds
    docker-compose.secured.yml, which needs SVGDB_API_KEY and SVGDB_SECRETS_DIR.
    """
    names = NATS_NODES + SVGDB_NODES
    free = _free_ports(len(names) + len(SVGDB_NODES))
    ports = dict(zip(names, free, strict=False))
    addresses = {name: f"127.0.0.1:{port}" for name, port in ports.items()}
    settings = {"SVGDB_IMAGE": svgdb_image(), "NATS_IMAGE": nats_image(), "SVGDB_BIND": "127.0.0.1"}
    settings |= {f"SVGDB_PORT_{name[-1]}": ports[name] for name in SVGDB_NODES}
    settings |= {f"SVGDB_HTTP_PORT_{i}": free[-i] for i in range(1, len(SVGDB_NODES) + 1)}
    environment = os.environ | {key: str(value) for key, value in (settings | variables).items()}

    with tempfile.TemporaryDirectory() as directory:
        overrides = Path(directory) / "overrides.yml"
        nats_config = _write_nats_config(Path(directory) / "nats")
        overrides.write_text(json.dumps(_overrides(addresses, nats_config)))
        files = [CLUSTER_DIR / "docker-compose.yml"]
        files += [CLUSTER_DIR / "docker-compose.secured.yml"] if secured else []
        command = compose_command(*files, overrides)

        def compose(*arguments, **more_variables):
            return run(*command, *arguments, env=environment | more_variables).strip()

        try:
            stack = ClusterStack(addresses, compose)
            stack.bring_up(*names)
            stack.wait_until_ready()
            yield stack
        finally:
            compose("down", "--volumes", "--timeout", "0")
