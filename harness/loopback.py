"""Real NATS servers and svgdb nodes, as processes on loopback."""

import contextlib
import json
import random
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import svgdb
from server_process import BINARIES, Server, fetch

NATS_SERVER = Path(sys.executable).with_name("nats-server")
HUNG_DISK_SHIM = BINARIES.parent / "lib/libsvgdb_hung_disk_shim.so"
VARZ = "$SYS.REQ.SERVER.PING.VARZ"
_PORTS_GIVEN = set()


def free_port():
    """From below the ephemeral range, so that no connection takes it while its server is down."""
    while True:
        port = random.SystemRandom().randrange(10000, 20000)
        if port in _PORTS_GIVEN:
            continue
        _PORTS_GIVEN.add(port)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


class Nats:
    """`settings` replace those of the same name."""

    def __init__(
        self, directory, name, *, sync="always", shows_settings=True, store_bytes=None, **settings
    ):
        self.port, self.monitor_port = free_port(), free_port()
        self.directory = directory / name
        self.directory.mkdir()
        self.process = None
        self.settings = {
            "server_name": name,
            "listen": f"127.0.0.1:{self.port}",
            "http": f"127.0.0.1:{self.monitor_port}",
            "jetstream": {"store_dir": str(self.directory / "data"), "sync_interval": sync},
        }
        if store_bytes:
            self.settings["jetstream"]["max_file_store"] = store_bytes
        if shows_settings:
            own = {"jetstream": "enabled", "users": [{"user": "svgdb"}]}
            own["imports"] = [{"service": {"account": "SYS", "subject": VARZ}}]
            system = {"exports": [{"service": VARZ, "response_type": "Stream"}]}
            self.settings["accounts"] = {"SVGDB": own, "SYS": system}
            self.settings |= {"system_account": "SYS", "no_auth_user": "svgdb"}
        self.settings |= settings

    @property
    def url(self):
        return f"nats://127.0.0.1:{self.port}"

    def launch(self):
        config = self.directory / "nats.conf"
        config.write_text(json.dumps(self.settings, indent=1))
        with (self.directory / "log").open("a") as log:
            self.process = subprocess.Popen([NATS_SERVER, "-c", config], stderr=log)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait()

    def kill(self):
        return self.stop(signal.SIGKILL)

    @property
    def log(self):
        return (self.directory / "log").read_text()

    def streams(self):
        """What this server holds of each stream, by its name without the cluster's id."""
        report = json.loads(fetch(f"http://127.0.0.1:{self.monitor_port}/jsz?streams=1"))
        accounts = report.get("account_details", [])
        streams = [stream for account in accounts for stream in account.get("stream_detail", [])]
        return {re.sub("-[0-9a-f]{16}-", "-", stream["name"]): stream for stream in streams}

    def __enter__(self):
        self.launch()
        return self

    def __exit__(self, *exception):
        self.kill()


class Loopback:
    """It has the methods of the containers' ClusterStack, but to cut a server off is to freeze it.

    As a context manager, it starts all, and kills them at the end.
    """

    def __init__(self, directory, nodes=3, nats=3, flags=(), environment=None, **nats_options):
        self._directory, self._flags, self._environment = directory, flags, environment
        self.nats_nodes = [f"nats-{i + 1}" for i in range(nats)]
        self.servers = {name: Nats(directory, name, **nats_options) for name in self.nats_nodes}
        routes = {name: f"127.0.0.1:{free_port()}" for name in self.nats_nodes}
        for name, listen in routes.items() if nats > 1 else ():
            self.servers[name].settings["cluster"] = {
                "name": "svgdb",
                "listen": listen,
                "routes": [f"nats://{route}" for route in routes.values()],
                "ping_interval": "2s",
                "ping_max": 3,
            }
        self.urls = ",".join(self.servers[name].url for name in self.nats_nodes)
        self.svgdb_nodes = []
        self.addresses = {n: f"127.0.0.1:{self.servers[n].port}" for n in self.nats_nodes}
        for i in range(nodes):
            self.add_node(f"svgdb-{i + 1}")

    def add_node(self, name, *flags):
        """It is not yet started."""
        self.svgdb_nodes.append(name)
        self.addresses[name] = f"127.0.0.1:{free_port()}"
        self.set_flags(name, *flags)

    def set_flags(self, name, *flags):
        """For the next start of a node that is not running."""
        shim = {"LD_PRELOAD": HUNG_DISK_SHIM, "HUNG_DISK_FILE": self._directory / f"{name}.hung"}
        self.servers[name] = Server(
            self._directory / name,
            *("--nats", self.urls, "--node-name", name, *self._flags, *flags),
            environment=(shim if HUNG_DISK_SHIM.exists() else {}) | (self._environment or {}),
            address=self.addresses[name],
            start=False,
        )

    def client(self, *names, **options):
        return svgdb.Client([self.addresses[n] for n in names or self.svgdb_nodes], **options)

    def start(self, *names):
        for name in names:
            self.servers[name].launch()

    def wait_until_ready(self, *names):
        for name in names or self.svgdb_nodes:
            self.servers[name].await_ready()

    def kill(self, *names):
        for name in names:
            self.servers[name].process.kill()
        for name in names:
            self.servers[name].kill()

    def stop(self, name):
        return self.servers[name].stop()

    def cut(self, name):
        self.servers[name].process.send_signal(signal.SIGSTOP)

    def heal(self, name):
        self.servers[name].process.send_signal(signal.SIGCONT)

    def hang_disk(self, name, only=""):
        """Holds the syncs of the files that have `only` in their path, until release_disk()."""
        assert HUNG_DISK_SHIM.exists(), "build svgdb_hung_disk_shim first"
        (self._directory / f"{name}.hung").write_text(only)

    def release_disk(self, name):
        (self._directory / f"{name}.hung").unlink()

    def store_of(self, name):
        """The directory in which a NATS server keeps all its data."""
        return self.servers[name].directory / "data/jetstream"

    def start_recovering(self):
        """Starts the nodes, which are all down, and the first with --recover-cluster."""
        self.set_flags(self.svgdb_nodes[0], "--recover-cluster")
        self.start(*self.svgdb_nodes)

    def log(self, name):
        return self.servers[name].log

    def __enter__(self):
        try:
            self.start(*self.servers)
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        started = [name for name, server in self.servers.items() if server.process is not None]
        self.kill(*started)
        for name in started:
            (self._directory / f"{name}.log").write_text(self.log(name))
