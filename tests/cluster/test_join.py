"""Who may join, and what a node refuses to do to its data."""

import concurrent.futures
import contextlib
import json
import shutil
import urllib.parse
from pathlib import Path

import grpc
import pytest
import raw
import svgdb
from certificates import Authority
from loopback import VARZ, Loopback, Nats
from nats_client import NatsClient
from sample import contents, fill, wait_until
from server_process import Server, StartError


def node(directory, nats, *flags, name="a", **options):
    return Server(directory, "--nats", nats.url, "--node-name", name, *flags, **options)


def warnings_of(server):
    with svgdb.Client(server.address) as client:
        cluster = client.cluster()
    return cluster.log_sync, " ".join(cluster.warnings)


def test_a_nats_that_does_not_sync_is_refused_or_loudly_reported(tmp_path):
    with Nats(tmp_path, "lazy", sync="2m") as nats:
        with pytest.raises(StartError, match="sync_interval: always"):
            node(tmp_path / "a", nats)
        with node(tmp_path / "a", nats, "--allow-unsynced-nats") as server:
            assert warnings_of(server)[0] == "delayed"
            assert server.metric("svgdb_cluster_log_sync", mode="delayed") == 1
            assert "CAN LOSE" in server.log and "CAN LOSE" in server.cli("cluster").stdout
    with Nats(tmp_path, "shy", shows_settings=False) as nats, node(tmp_path / "b", nats) as server:
        sync, warnings = warnings_of(server)
        assert sync == "unknown" and "cannot verify" in warnings and "cannot verify" in server.log


def test_a_nats_older_than_2_12_is_refused(tmp_path):
    """The test answers in place of an older server of the same NATS cluster."""
    old = {"server": {"name": "old", "ver": "2.11.11"}, "data": {"jetstream": {"config": {}}}}
    with Nats(tmp_path, "new", shows_settings=False) as nats:
        wait_until(lambda: "Server is ready" in nats.log)
        with (
            NatsClient(f"127.0.0.1:{nats.port}") as stand_in,
            concurrent.futures.ThreadPoolExecutor() as pool,
        ):
            stand_in.subscribe(VARZ)
            start = pool.submit(node, tmp_path / "a", nats)
            with contextlib.suppress(TimeoutError):
                while not start.done():
                    stand_in.publish(stand_in.receive()[1], json.dumps(old).encode())
            with pytest.raises(StartError, match=r'"old" is release "2.11.11".* 2.12 or newer'):
                start.result().kill()


ODD_SECRET = "a\"b\\c\\u0041'd$e%41f@g:h/i#j?{k}"


def test_an_api_key_may_have_any_printable_character(tmp_path):
    key = ODD_SECRET + ","
    login = {"shows_settings": False, "authorization": {"user": "svgdb", "password": key}}
    with (
        Loopback(tmp_path, 2, 1, environment={"SVGDB_API_KEY": key}, **login) as stack,
        stack.client(api_key=key) as client,
    ):
        assert fill(client, "points", 20, shards=2, replicas=1).count() == 20


@pytest.mark.parametrize(
    ("credentials", "authorization"),
    [
        (f'm"e:{ODD_SECRET}', {"user": 'm"e', "password": ODD_SECRET}),
        (
            "me:" + urllib.parse.quote(f"{ODD_SECRET}, x"),
            {"user": "me", "password": f"{ODD_SECRET}, x"},
        ),
        ('t"o\\ken', {"token": 't"o\\ken'}),
    ],
    ids=["as written", "percent-encoded", "token"],
)
def test_a_url_may_have_any_character_in_its_credentials(tmp_path, credentials, authorization):
    with Nats(tmp_path, "nats", shows_settings=False, authorization=authorization) as nats:
        url = nats.url.replace("//", f"//{credentials}@")
        with Server(tmp_path / "a", "--nats", url, "--node-name", "a") as server:
            assert credentials[-4:] not in server.log


def test_a_data_directory_keeps_to_its_role_and_its_cluster(tmp_path):
    with Server(tmp_path / "single") as server, svgdb.Client(server.address) as client:
        fill(client, "own", 10)
    with Nats(tmp_path, "first") as nats:
        with pytest.raises(StartError, match="collections of a single server"):
            node(tmp_path / "single", nats)
        with node(tmp_path / "a", nats) as server, svgdb.Client(server.address) as client:
            expected = contents(fill(client, "points", 50))
            with pytest.raises(StartError, match='node "a" is running'):
                node(tmp_path / "namesake", nats)
        with pytest.raises(StartError, match='belongs to node "a"'):
            node(tmp_path / "a", nats, name="b")
    with pytest.raises(StartError, match="--nats and --node-name"):
        Server(tmp_path / "a")
    with Nats(tmp_path, "second") as nats:
        with node(tmp_path / "a", nats, start=False) as waiting:
            waiting.launch()
            wait_until(lambda: "waiting to join" in waiting.log)
            assert waiting.stop() == 0
        with node(tmp_path / "b", nats), pytest.raises(StartError, match="another cluster"):
            node(tmp_path / "a", nats)
    # The way out, if NATS has lost everything.
    (tmp_path / "a/CLUSTER").unlink()
    with Server(tmp_path / "a") as server, svgdb.Client(server.address) as client:
        assert contents(client.collection("points.c1.s0")) == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--node-name", "a"], "both --nats and --node-name"),
        (["--nats", "nats://127.0.0.1:1", "--node-name", "a b"], "--node-name is"),
        (["--nats", "http://me:secret@127.0.0.1:1", "--node-name", "a"], "not nats://HOST:PORT"),
        (["--nats", "nats://me:secret,x@127.0.0.1:1", "--node-name", "a"], "comma"),
        (
            ["--nats", "127.0.0.1:1", "--node-name", "a", "--recover-without", "b"],
            "needs --recover",
        ),
    ],
)
def test_flags_that_cannot_work_are_refused(tmp_path, flags, message):
    with pytest.raises(StartError, match=message) as caught:
        Server(tmp_path, *flags)
    assert "secret" not in str(caught.value)


def test_nodes_and_nats_speak_tls_and_ask_for_the_key(tmp_path):
    authority = Authority(tmp_path)
    cert, key = map(str, authority.issue("node"))
    flags = ["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", authority.cert]
    keys = {"SVGDB_API_KEY": "w-7c1e", "SVGDB_READ_ONLY_API_KEY": "r-52aa"}
    settings = {
        "shows_settings": False,
        "authorization": {"user": "svgdb", "password": "w-7c1e"},
        "tls": {"cert_file": cert, "key_file": key, "ca_file": str(authority.cert), "verify": True},
    }
    tls = {"tls_ca": authority.cert, "client_cert": cert, "client_key": key}
    with (
        Loopback(tmp_path, 2, 1, flags, keys, **settings) as stack,
        stack.client("svgdb-1", api_key="w-7c1e", **tls) as writer,
        stack.client("svgdb-2", api_key="r-52aa", **tls) as reader,
    ):
        expected = contents(fill(writer, "points", 3000, dimension=256, shards=2, replicas=1))
        assert contents(reader.collection("points")) == expected
        reader.collection("points").snapshot(tmp_path / "snapshot")
        with pytest.raises(svgdb.PermissionDeniedError):
            reader.drain_node("svgdb-1")

        pems = [Path(file).read_bytes() for file in (authority.cert, key, cert)]
        with raw.channel_to(
            stack.servers["svgdb-1"], grpc.ssl_channel_credentials(*pems)
        ) as channel:
            for method in "/svgdb.peer.v1.PeerService/Ask", "/svgdb.peer.v1.PeerService/Copy":
                assert raw.call(channel, method, b"")[0] == "UNAUTHENTICATED"
                read_only = [("authorization", "Bearer r-52aa")]
                assert raw.call(channel, method, b"", metadata=read_only)[0] == "PERMISSION_DENIED"

        # NATS turns away a wrong key, and a node turns away a NATS that it does not trust.
        nats, other = stack.servers["nats-1"], Authority(tmp_path, "other")
        for extra, environment in (
            ([], {"SVGDB_API_KEY": "w-0"}),
            (["--cluster-ca", other.cert], keys),
        ):
            with node(
                tmp_path / "c", nats, *flags, *extra, environment=environment, start=False
            ) as c:
                c.launch()
                wait_until(lambda: "no connection to NATS at" in c.log)
                assert "connected to NATS" not in c.log
        assert "w-7c1e" not in stack.log("svgdb-1") + stack.log("svgdb-2")


def test_a_node_with_tls_does_not_talk_to_nats_in_the_clear(tmp_path):
    cert, key = Authority(tmp_path).issue("node")
    flags = ["--tls-cert", cert, "--tls-key", key]
    with Nats(tmp_path, "plain") as nats, node(tmp_path / "a", nats, *flags, start=False) as server:
        server.launch()
        wait_until(lambda: "secure connection" in server.log.lower())
        assert "connected to NATS" not in server.log


def test_a_nats_that_has_gone_back_in_time_is_not_believed(tmp_path):
    with Nats(tmp_path, "nats") as nats, node(tmp_path / "a", nats) as server:
        with svgdb.Client(server.address) as client:
            points = fill(client, "points", 10)
            nats.stop()
            shutil.copytree(nats.directory / "data", tmp_path / "backup")
            nats.launch()
            for id in range(5):
                client.create_collection(f"later-{id}", 1)
                points.upsert([id], [[1] * 8])
        nats.stop()
        shutil.rmtree(nats.directory / "data")
        shutil.copytree(tmp_path / "backup", nats.directory / "data")
        nats.launch()
        assert server.process.wait(120) == 1
        wait_until(lambda: "NATS has lost writes" in server.log)
        server.start()
        with (
            svgdb.Client(server.address, retry_seconds=0) as client,
            pytest.raises(svgdb.UnavailableError, match="no replica"),
        ):
            client.collection("points").upsert([1], [[2] * 8])
        server.stop()
    (tmp_path / "a/CLUSTER").unlink()
    with Server(tmp_path / "a") as server, svgdb.Client(server.address) as client:
        assert len(client.list_collections()) == 6
