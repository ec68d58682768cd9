"""Both ports under too many, idle and ill-mannered connections, and a prompt stop."""

import contextlib
import http.client
import re
import resource
import socket
import threading

import pytest
import raw
import svgdb
from sample import fill, wait_until
from server_process import Server, StartError, fetch, run

HEALTH = "/grpc.health.v1.Health/Check"
SERVING, NOT_SERVING = [b"\x08\x01"], [b"\x08\x02"]


def health(channel):
    return raw.call(channel, HEALTH, b"", timeout=60)[2]


def connect_to(address):
    host, _, port = address.rpartition(":")
    return socket.create_connection((host.strip("[]"), int(port)), timeout=60)


def metrics_address(server):
    return re.search(r"metrics on http://(\S+)/metrics", server.log)[1]


@contextlib.contextmanager
def never_ending(*requests):
    """Requests for a stream whose client then stays silent."""
    done = threading.Event()

    def generate():
        yield from requests
        done.wait()

    try:
        yield generate()
    finally:
        done.set()


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6 loopback")


def test_the_soft_limit_on_descriptors_is_raised(tmp_path):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard - 1, hard))
    try:
        server = Server(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    with server:
        assert resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE) == (hard, hard)


def test_a_full_server_refuses_clients_says_so_and_serves_those_it_has(tmp_path):
    with (
        Server(tmp_path) as server,
        svgdb.Client(server.address) as client,
        raw.channel_to(server) as channel,
    ):
        assert client.list_collections() == [] and health(channel) == SERVING
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (200, 200))
        with contextlib.ExitStack() as crowd:
            sockets = [crowd.enter_context(connect_to(server.address)) for _ in range(250)]
            assert sockets[-1].recv(1) == b""
            assert health(channel) == NOT_SERVING and server.metric("svgdb_ready") == 0
            assert server.metric("svgdb_refused_connections_total") >= 150
            wait_until(lambda: "refusing new connections" in server.log)
            # RocksDB still gets descriptors for its flushes and its new logs.
            assert fill(client, "docs", 1000, dimension=8000).count() == 1000
            wait_until(lambda: server.metric("svgdb_rocksdb_table_bytes") > 0)
            assert server.metric("svgdb_rocksdb_background_errors_total") == 0
        wait_until(lambda: health(channel) == SERVING)
        assert server.metric("svgdb_ready") == 1
        assert server.cli("count", "docs").stdout == "1000\n"


def test_connections_are_accepted_again_after_descriptors_ran_out_altogether(tmp_path):
    with Server(tmp_path) as server, raw.channel_to(server) as channel:
        assert health(channel) == SERVING
        limits = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        with connect_to(server.address), connect_to(metrics_address(server)):
            assert health(channel) == NOT_SERVING
            resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, limits)
        assert server.cli("collections").returncode == 0 and server.metric("svgdb_ready") == 1


def test_a_server_whose_threads_are_all_taken_is_not_ready(tmp_path):
    flags = ["--max-running-calls", 1, "--max-waiting-calls", 0]
    with Server(tmp_path, *flags) as server, raw.channel_to(server) as channel:
        watch = channel.unary_stream("/grpc.health.v1.Health/Watch")
        watches = []
        while server.metric("svgdb_ready") == 1:
            watches.append(watch(b""))
            next(watches[-1])  # No call is refused before the server says that it is full.
        for call in watches:
            call.cancel()
        wait_until(lambda: server.metric("svgdb_ready") == 1)


def test_idle_and_stalled_connections_do_not_hold_up_a_scrape(tmp_path):
    with Server(tmp_path) as server, contextlib.ExitStack() as crowd:
        for opening in [b"", b"GET /metr", b"\x16\x03\x01", b"GET /metrics HTTP/1.1\r\n\r\n"] * 30:
            crowd.enter_context(connect_to(metrics_address(server))).sendall(opening)
        assert server.metric("svgdb_ready") == 1


def test_the_metrics_port_speaks_http(tmp_path):
    with Server(tmp_path) as server:
        connection = http.client.HTTPConnection(metrics_address(server), timeout=60)

        def ask(method, path):
            connection.request(method, path)
            reply = connection.getresponse()
            return reply.status, reply.getheader("Content-Type"), reply.read().decode()

        text = "text/plain; version=0.0.4; charset=utf-8"
        assert ask("HEAD", "/metrics") == (200, text, "")
        assert ask("GET", "/")[0] == 404 and ask("POST", "/metrics")[0] == 405
        page = ask("GET", "/metrics?any=1")[2]
        assert "\nsvgdb_ready 1\n" in page and "\nexposer_scrapes_total 1\n" in page
        assert "exposer_transferred_bytes_total" in page and "exposer_request_latencies" in page
        connection.close()


@needs_ipv6
def test_both_ports_listen_on_ipv6(tmp_path):
    with Server(tmp_path, address="[::1]:0", metrics_address="[::1]:0") as server:
        port = server.address.rpartition(":")[2]
        assert run("svgdb", "--server", f"[::1]:{port}", "collections").returncode == 0
        assert "\nsvgdb_ready 1\n" in fetch(f"http://{metrics_address(server)}/metrics")


def test_a_port_that_is_taken_is_told_from_a_host_that_is_unknown(tmp_path):
    with Server(tmp_path / "first", address="localhost:0") as server:
        for setting in ["address", "metrics_address"]:
            with pytest.raises(StartError, match="the port is in use"):
                Server(tmp_path / "second", **{setting: server.address})
    with pytest.raises(StartError, match="the host is not this machine"):
        Server(tmp_path / "second", metrics_address="[::ffff:zz]:0")


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_lists_and_describes_itself_in_both_versions(tmp_path, version):
    name = f"grpc.reflection.{version}.ServerReflection"
    requests = [raw.field(7, b""), raw.field(4, name.encode())]
    with Server(tmp_path) as server, raw.channel_to(server) as channel:
        status, _, (listed, described) = raw.call(
            channel, f"/{name}/ServerReflectionInfo", *requests
        )
    assert status == "OK" and name.encode() in listed and b"svgdb.v1.VectorService" in listed
    assert f"grpc/reflection/{version}/reflection.proto".encode() in described


def test_a_stop_does_not_wait_for_open_reflection_and_health_streams(tmp_path):
    with (
        Server(tmp_path) as server,
        raw.channel_to(server) as channel,
        never_ending() as silence,
        never_ending(raw.field(7, b"")) as one_request,
    ):
        streams = [
            raw.start(channel, HEALTH, silence),
            raw.start(channel, raw.REFLECTION, one_request),
        ]
        next(streams[1])
        assert server.stop() == 0
        assert "calls that did not finish" not in server.log


def test_a_stop_waits_for_a_call_that_is_at_work(tmp_path):
    with Server(tmp_path) as server, svgdb.Client(server.address) as client:
        fill(client, "docs", 2000, dimension=4000)
        with raw.channel_to(server) as channel:
            snapshot = raw.start(channel, "Snapshot", [raw.field(1, b"docs")])
            next(snapshot)
            server.process.terminate()
            wait_until(lambda: "shutting down" in server.log)
            assert raw.finish(snapshot)[0] == "OK"
        assert server.process.wait() == 0
