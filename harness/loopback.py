"""Real NATS servers and svgdb nodes, as processes on loopback."""

import contextlib
import json
import random
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import svgdb
from server_process import BINARIES, Server, ServerProcess, fetch

NATS_SERVER = Path(sys.executable).with_name("nats-server")
HUNG_DISK_SHIM = BINARIES.parent / "lib/libsvgdb_hung_disk_shim.so"
VARZ = "$SYS.REQ.SERVER.PING.VARZ"
_PORTS_GIVEN: set[int] = set()


def free_port() -> int:
    """Returns a port below the ephemeral range, so no connection takes it during a restart."""
    while True:
        port = random.SystemRandom().randrange(10000, 20000)
        if port in _PORTS_GIVEN:
            continue
        _PORTS_GIVEN.add(port)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


class Nats(ServerProcess):
    """One NATS server. `settings` replace the entries of its configuration with the same names."""

    def __init__(
        self,
        directory: Path,
        name: str,
        *,
        sync: str = "always",
        shows_settings: bool = True,
        store_bytes: int | None = None,
        **settings: Any,
    ) -> None:
        self.port, self.monitor_port = free_port(), free_port()
        self.directory = directory / name
        self.directory.mkdir()
        self.settings: dict[str, Any] = {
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
    def url(self) -> str:
        return f"nats://127.0.0.1:{self.port}"

    def launch(self) -> None:
        config = self.directory / "nats.conf"
        config.write_text(json.dumps(self.settings, indent=1))
        with (self.directory / "log").open("a") as log:
            self.process = subprocess.Popen([NATS_SERVER, "-c", config], stderr=log)

    @property
    def log(self) -> str:
        return (self.directory / "log").read_text()

    def streams(self) -> dict[str, Any]:
        """Returns this server's report on each stream, by its name without the cluster's id."""
        report = json.loads(fetch(f"http://127.0.0.1:{self.monitor_port}/jsz?streams=1"))
        accounts = report.get("account_details", [])
        streams = [stream for account in accounts for stream in account.get("stream_detail", [])]
        return {re.sub("-[0-9a-f]{16}-", "-", stream["name"]): stream for stream in streams}

    def __enter__(self) -> Self:
        self.launch()
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()


class Loopback:
    """A cluster of processes, with the same methods as the ClusterStack of containers.

    cut() freezes a server's process, since there is no network to cut. As a context manager, the
    cluster starts all its servers, and kills them at the end.
    """

    def __init__(
        self,
        directory: Path,
        nodes: int = 3,
        nats: int = 3,
        flags: Sequence[object] = (),
        environment: Mapping[str, object] | None = None,
        **nats_options: Any,
    ) -> None:
        self._directory, self._flags, self._environment = directory, flags, environment
        self.nats_nodes = [f"nats-{i + 1}" for i in range(nats)]
        self._nats = {name: Nats(directory, name, **nats_options) for name in self.nats_nodes}
        self.servers: dict[str, Nats | Server] = dict(self._nats)
        routes = {name: f"127.0.0.1:{free_port()}" for name in self.nats_nodes}
        for name, listen in routes.items() if nats > 1 else ():
            self._nats[name].settings["cluster"] = {
                "name": "svgdb",
                "listen": listen,
                "routes": [f"nats://{route}" for route in routes.values()],
                "ping_interval": "2s",
                "ping_max": 3,
            }
        self.urls = ",".join(self._nats[name].url for name in self.nats_nodes)
        self.svgdb_nodes: list[str] = []
        self.addresses = {n: f"127.0.0.1:{self._nats[n].port}" for n in self.nats_nodes}
        for i in range(nodes):
            self.add_node(f"svgdb-{i + 1}")

    def node(self, name: str) -> Server:
        server = self.servers[name]
        assert isinstance(server, Server), f"{name} is a NATS server"
        return server

    def add_node(self, name: str, *flags: object) -> None:
        """Adds a node without starting it."""
        self.svgdb_nodes.append(name)
        self.addresses[name] = f"127.0.0.1:{free_port()}"
        self.set_flags(name, *flags)

    def set_flags(
        self, name: str, *flags: object, environment: Mapping[str, object] | None = None
    ) -> None:
        """Sets the flags and the environment for the next start of a node that is not running."""
        environment = environment or self._environment or {}
        shim = {"LD_PRELOAD": HUNG_DISK_SHIM, "HUNG_DISK_FILE": self._directory / f"{name}.hung"}
        self.servers[name] = Server(
            self._directory / name,
            *("--nats", self.urls, "--node-name", name, *self._flags, *flags),
            environment={**(shim if HUNG_DISK_SHIM.exists() else {}), **environment},
            address=self.addresses[name],
            start=False,
        )

    def client(self, *names: str, **options: Any) -> svgdb.Client:
        return svgdb.Client([self.addresses[n] for n in names or self.svgdb_nodes], **options)

    def start(self, *names: str) -> None:
        for name in names:
            self.servers[name].launch()

    def wait_until_ready(self, *names: str) -> None:
        for name in names or self.svgdb_nodes:
            self.node(name).await_ready()

    def kill(self, *names: str) -> None:
        for name in names:
            self.servers[name].send_signal(signal.SIGKILL)
        for name in names:
            self.servers[name].kill()

    def stop(self, name: str) -> int:
        return self.servers[name].stop()

    def cut(self, name: str) -> None:
        self.servers[name].send_signal(signal.SIGSTOP)

    def heal(self, name: str) -> None:
        self.servers[name].send_signal(signal.SIGCONT)

    def hang_disk(self, name: str, only: str = "") -> None:
        """Holds the syncs of the files that have `only` in their path, until release_disk()."""
        assert HUNG_DISK_SHIM.exists(), "build svgdb_hung_disk_shim first"
        (self._directory / f"{name}.hung").write_text(only)

    def release_disk(self, name: str) -> None:
        (self._directory / f"{name}.hung").unlink()

    def store_of(self, name: str) -> Path:
        """Returns the directory in which a NATS server keeps all its data."""
        return self._nats[name].directory / "data/jetstream"

    def start_recovering(self) -> None:
        """Starts the nodes, which are all down, and the first with --recover-cluster."""
        self.set_flags(self.svgdb_nodes[0], "--recover-cluster")
        self.start(*self.svgdb_nodes)

    def log(self, name: str) -> str:
        return self.servers[name].log

    def __enter__(self) -> Self:
        try:
            self.start(*self.servers)
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        started = [name for name, server in self.servers.items() if server.process is not None]
        self.kill(*started)
        for name in started:
            (self._directory / f"{name}.log").write_text(self.log(name))
