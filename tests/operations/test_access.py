import io

import grpc
import pytest
import raw
import svgdb
from certificates import Authority
from google.protobuf import descriptor_pb2, empty_pb2, unknown_fields
from server_process import Server, StartError, run
from svgdb.v1 import service_pb2 as pb

WRITER, READER = "w-5f0c1d7e9a", "r-83b6e2c44d"
KEYS = {"SVGDB_API_KEY": WRITER, "SVGDB_READ_ONLY_API_KEY": READER}

# Every RPC that the server offers must be in one of these.
OPEN = {"Health/Check", "Health/Watch", "ServerReflection/ServerReflectionInfo"}
READS = {
    *("DescribeServer", "DescribeCollection", "ListCollections", "ListAliases"),
    *("Get", "Count", "Facet", "Scroll", "Search", "Snapshot", "DescribeCluster"),
    *("Sample", "GetEdges"),
}
WRITES = {
    *("CreateCollection", "UpdateCollection", "DropCollection", "UpdateAliases"),
    *("Upsert", "Replace", "Delete", "UpdatePayload", "UpdateVectors", "Restore", "UpdateNode"),
}

# For a key with patterns, every RPC must also be in one of these. The first gives the requests in
# which the RPC can name a collection or an alias.
NAMING = {
    **{
        method: lambda name: [{"collection": name}]
        for method in (
            *("Get", "Count", "Scroll", "Sample", "GetEdges"),
            *("Snapshot", "Upsert", "UpdateVectors"),
        )
    },
    **{
        method: lambda name: [{"name": name}]
        for method in ("DescribeCollection", "UpdateCollection", "DropCollection", "Restore")
    },
    **{
        method: lambda name: [{"collection": name, "selector": {"ids": {"ids": [{"number": 1}]}}}]
        for method in ("Delete", "UpdatePayload")
    },
    "Search": lambda name: [{"collection": name, "queries": [{"id": {"number": 1}}]}],
    "Facet": lambda name: [{"collection": name, "field": "text"}],
    "Replace": lambda name: [
        {"collection": name, "filter": {"condition": {"field": "text", "exists": True}}}
    ],
    "CreateCollection": lambda name: [{"name": name, "dimension": 1}],
    "UpdateAliases": lambda name: [
        {"set": [{"name": "acme-new", "collection": name}]},
        {"set": [{"name": name, "collection": "acme-docs"}]},
        {"remove": [name]},
    ],
}
FILTERED = {"DescribeServer", "ListCollections", "ListAliases"}
REFUSED = {"DescribeCluster", "UpdateNode"}


def status(channel, method, key=None, scheme="Bearer "):
    metadata = [] if key is None else [("authorization", scheme + key)]
    return raw.call(channel, method, b"", metadata=metadata, timeout=60)[0]


def fields(message, number):
    found = unknown_fields.UnknownFieldSet(empty_pb2.Empty.FromString(message))
    return [entry.data for entry in found if entry.field_number == number]


def served_methods(channel):
    """Asks the server's reflection for the descriptor of each of its services."""

    def reflect(request, reply_field):
        (reply,) = raw.call(channel, raw.REFLECTION, request)[2]
        return fields(fields(reply, reply_field)[0], 1)

    for entry in reflect(raw.field(7, b""), 6):
        (name,) = fields(entry, 1)
        file = descriptor_pb2.FileDescriptorProto.FromString(reflect(raw.field(4, name), 4)[0])
        for service in file.service:
            yield from ((service.name, method.name) for method in service.method)


def test_every_rpc_has_a_rule_and_keeps_it(tmp_path):
    with Server(tmp_path, environment=KEYS) as server, raw.channel_to(server) as channel:
        methods = {m for s, m in served_methods(channel) if f"{s}/{m}" not in OPEN}
        assert methods == READS | WRITES == {*NAMING, *FILTERED, *REFUSED}
        for method in methods:
            assert status(channel, method) == "UNAUTHENTICATED", method
            assert status(channel, method, "other") == "UNAUTHENTICATED", method
            admitted = {"OK", "INVALID_ARGUMENT", "NOT_FOUND", "FAILED_PRECONDITION"}
            assert status(channel, method, WRITER) in admitted, method
            expected = admitted if method in READS else {"PERMISSION_DENIED"}
            assert status(channel, method, READER) in expected, method
        assert status(channel, "/grpc.health.v1.Health/Check") == "OK"


@pytest.fixture
def shared_server(tmp_path):
    """The key "acme" must not learn of anything with "secret" in its name or its data."""
    keys = tmp_path / "keys"
    keys.write_text(f"read-write {WRITER}\nread-write acme acme-* shared\nread-only guest shared\n")
    with Server(tmp_path / "data", "--api-keys-file", keys) as server:
        with svgdb.Client(server.address, api_key=WRITER) as admin:
            for name in "acme-docs", "shared", "secret", "shared-secret", "secret-acme-docs":
                admin.create_collection(name, 1).upsert([1], [[0]], [{"text": name}])
            admin.update_aliases(
                {"acme-live": "acme-docs", "acme-trap": "secret", "secret-alias": "acme-docs"}
            )
        yield server


def ask_as_tenant(channel, method, **fields):
    request = getattr(pb, f"{method}Request")(**fields)
    return raw.call(channel, method, request, metadata=[("authorization", "Bearer acme")])


def test_a_limited_key_gets_one_refusal_whether_or_not_the_name_exists(shared_server):
    with raw.channel_to(shared_server) as channel:
        for method, requests in NAMING.items():
            refusals = set()
            for name in "secret", "shared-secret", "secret-acme-docs", "secret-alias", "absent":
                for fields in requests(name):
                    code, message, _ = ask_as_tenant(channel, method, **fields)
                    refusals.add((code, message.replace(name, "NAME")))
            assert [code for code, _ in refusals] == ["PERMISSION_DENIED"], (method, refusals)
        for method in REFUSED:
            assert ask_as_tenant(channel, method)[0] == "PERMISSION_DENIED"


def test_no_reply_or_error_tells_a_limited_key_of_another_collection(shared_server):
    with raw.channel_to(shared_server) as channel:
        answers = [ask_as_tenant(channel, method) for method in FILTERED]
        assert {code for code, _, _ in answers} == {"OK"}
        # The calls that change names come last, so that the others find those names.
        for method in sorted(NAMING, key=lambda each: each in ("DropCollection", "UpdateAliases")):
            for name in "acme-trap", "acme-live", "acme-docs":
                answers += [ask_as_tenant(channel, method, **each) for each in NAMING[method](name)]
        assert "secret" not in repr(answers)
    with svgdb.Client(shared_server.address, api_key=WRITER) as admin:
        assert admin.collection("acme-trap").get([1])[0].payload == {"text": "secret"}


def test_a_limited_key_does_everything_within_its_patterns(shared_server):
    with svgdb.Client(shared_server.address, api_key="acme") as acme:
        snapshot = io.BytesIO()
        acme.collection("acme-live").snapshot(snapshot)
        with pytest.raises(svgdb.PermissionDeniedError):
            acme.restore("other", io.BytesIO(snapshot.getvalue()))
        acme.restore("acme-copy", io.BytesIO(snapshot.getvalue()))
        acme.update_aliases({"acme-live": "acme-copy"})
        listed = {info.name: info.aliases for info in acme.list_collections()}
        assert listed == {"acme-copy": ("acme-live",), "acme-docs": (), "shared": ()}
        assert [info.name for info in acme.list_collections(after="acme-docs")] == ["shared"]
        assert acme.list_aliases() == {"acme-live": "acme-copy"}
    with svgdb.Client(shared_server.address, api_key="guest") as guest:
        assert guest.collection("shared").count() == 1
        with pytest.raises(svgdb.PermissionDeniedError, match="read-only"):
            guest.drop_collection("shared")


def test_only_the_whole_key_counts_and_none_is_ever_shown(tmp_path):
    flags = ["--log-level", "debug"]
    with Server(tmp_path, *flags, environment=KEYS) as server, raw.channel_to(server) as channel:
        for key in [
            "",
            WRITER[:-1],
            WRITER + "x",
            WRITER.upper(),
            f"{WRITER} {WRITER}",
            "x" * 4000,
        ]:
            assert status(channel, "ListCollections", key) == "UNAUTHENTICATED"
        assert status(channel, "ListCollections", WRITER, scheme="") == "UNAUTHENTICATED"
        assert status(channel, "ListCollections", WRITER, scheme="bearer ") == "OK"
        shown = server.cli("create", "c", "--dimension", 1, "--api-key", READER).stderr
        assert "read-only" in shown
        shown += server.cli("collections", "--api-key", WRITER + "\n").stderr + server.metrics()
        shown += run("svgdb-server", "--help", environment=KEYS).stdout
        server.stop()
        assert WRITER not in shown + server.log and READER not in shown + server.log


def test_a_call_without_a_key_is_refused_before_its_request_is_read(tmp_path):
    with Server(tmp_path, environment=KEYS) as server, raw.channel_to(server) as channel:
        before = server.peak_memory_bytes()
        request = raw.field(2, b"") * (30 << 20)
        assert raw.call(channel, "Upsert", request)[0] == "UNAUTHENTICATED"
        assert server.peak_memory_bytes() < before + (32 << 20)


def test_keys_come_from_a_file_as_any_editor_saves_it(tmp_path):
    keys = tmp_path / "keys"
    keys.write_bytes(f"\ufeff# Keys\r\nread-write\t{WRITER} \r\n\r\n  read-only {READER}".encode())
    flags = ["--api-keys-file", keys]
    with Server(tmp_path / "data", *flags, environment={"SVGDB_API_KEY": "third"}) as server:
        assert "needs an API key" in server.cli("collections").stderr
        assert server.cli("collections", environment={"SVGDB_API_KEY": READER}).returncode == 0
        assert "read-only" in server.cli("drop", "c", "--api-key", READER).stderr
        for name, key in [("a", WRITER), ("b", "third")]:
            assert server.cli("create", name, "--dimension", 1, "--api-key", key).returncode == 0


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (None, "cannot read"),
        ("# None yet\n", "holds no API key"),
        (f"\n{WRITER}\n", "line 2"),
        (f"admin {WRITER}", "line 1"),
        (f"read-only {WRITER}é", "printable ASCII"),
        (f"read-only {WRITER}\nread-write {WRITER}", "both"),
        (f"read-only {WRITER} a\nread-only {WRITER}", "other patterns"),
        (f"read-only {WRITER} acme-[ab]", "line 1: a pattern"),
    ],
)
def test_a_bad_key_file_stops_the_server_rather_than_open_it(tmp_path, content, problem):
    if content is not None:
        (tmp_path / "keys").write_text(content)
    with pytest.raises(StartError, match=problem) as failure:
        Server(tmp_path / "data", "--api-keys-file", tmp_path / "keys")
    assert WRITER not in str(failure.value)


@pytest.mark.parametrize(
    ("address", "environment", "warning"),
    [("127.0.0.1:0", {}, None), ("0.0.0.0:0", {}, "no API key"), ("0.0.0.0:0", KEYS, "plain text")],
)
def test_listening_beyond_loopback_unprotected_warns(tmp_path, address, environment, warning):
    with Server(tmp_path, address=address, environment=environment) as server:
        assert warning in server.log if warning else "warning" not in server.log


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


def tls_flags(authority, **options):
    cert, key = authority.issue("server", **options)
    return ["--tls-cert", cert, "--tls-key", key]


def test_tls_admits_only_clients_that_use_it_and_trust_the_server(tmp_path, authority):
    flags = tls_flags(authority, hosts="DNS:db.test")
    with Server(tmp_path / "data", *flags, environment=KEYS) as server:
        good = ["--tls-ca", authority.cert, "--tls-server-name", "db.test"]
        assert server.cli("collections", *good, "--api-key", READER).returncode == 0
        assert "needs an API key" in server.cli("collections", *good).stderr
        stranger = ["--tls-ca", Authority(tmp_path, "other").cert, *good[2:]]
        for bad in [[], good[:2], stranger]:
            result = server.cli("collections", *bad, "--api-key", READER)
            assert result.returncode == 1 and "TLS" in result.stderr, bad


def test_mutual_tls_admits_only_clients_that_the_authority_signed(tmp_path, authority):
    flags = [*tls_flags(authority), "--tls-client-ca", authority.cert]
    with Server(tmp_path / "data", *flags) as server:

        def admits(cert="", key=""):
            names = {"TLS_CA": authority.cert, "CLIENT_CERT": cert, "CLIENT_KEY": key}
            environment = {f"SVGDB_{name}": value for name, value in names.items()}
            return server.cli("collections", environment=environment).returncode == 0

        assert admits(*authority.issue("app"))
        assert not admits()
        assert not admits(*Authority(tmp_path, "other").issue("stranger"))
        with raw.channel_to(server, grpc.ssl_channel_credentials(authority.cert.read_bytes())) as c:
            assert status(c, "/grpc.health.v1.Health/Check") == "UNAVAILABLE"


def test_bad_tls_files_stop_the_server_and_are_named(tmp_path, authority):
    cert, key = authority.issue("server")
    other_key = authority.issue("other")[1]
    for flags, problem in [
        (["--tls-cert", cert], "needs both"),
        (["--tls-client-ca", cert], "needs both"),
        (["--tls-cert", tmp_path / "absent", "--tls-key", key], "cannot read --tls-cert .*absent"),
        (["--tls-cert", key, "--tls-key", key], "server.key holds no PEM certificate"),
        (["--tls-cert", cert, "--tls-key", cert], "server.pem holds no PEM private key"),
        (["--tls-cert", cert, "--tls-key", other_key], "other.key is not the key"),
        (["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", key], "--tls-client-ca"),
    ]:
        with pytest.raises(StartError, match=problem):
            Server(tmp_path / "data", *flags)
