"""API keys, TLS and mutual TLS."""

import io
import subprocess
import traceback
from types import SimpleNamespace

import grpc
import pytest
import svgdb
from certificates import Authority
from langchain_core.embeddings import DeterministicFakeEmbedding
from server_process import Server
from svgdb.langchain import SvgdbVectorStore

WRITER, READER = "writer-secret", "reader-secret"
KEYS = {"SVGDB_API_KEY": WRITER, "SVGDB_READ_ONLY_API_KEY": READER}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    directory = tmp_path_factory.mktemp("certificates")
    ours, theirs = Authority(directory), Authority(directory, "other-ca")
    cert, key = ours.issue("client")
    locked, damaged = directory / "locked.key", directory / "damaged.pem"
    lock = ["openssl", "pkey", "-in", key, "-out", locked, "-aes128", "-passout", "pass:word"]
    subprocess.run(lock, check=True)
    damaged.write_text("-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n")
    stranger_cert, stranger_key = theirs.issue("stranger")
    return SimpleNamespace(
        authority=ours,
        ca=ours.cert,
        other_ca=theirs.cert,
        cert=cert,
        key=key,
        stranger_cert=stranger_cert,
        stranger_key=stranger_key,
        locked=locked,
        damaged=damaged,
        absent=directory / "absent.pem",
    )


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("keyed"), environment=KEYS) as server:
        with svgdb.Client(server.address, api_key=WRITER) as client:
            client.create_collection("docs", 1).upsert([1], [[1]])
        yield server.address


@pytest.fixture(scope="module")
def encrypted(tmp_path_factory, files):
    cert, key = files.authority.issue("server")
    with Server(tmp_path_factory.mktemp("tls"), "--tls-cert", cert, "--tls-key", key) as server:
        yield server.address


@pytest.fixture(scope="module")
def mutual(tmp_path_factory, files):
    """A server with mutual TLS and keys, whose certificate does not name its address."""
    cert, key = files.authority.issue("named", "DNS:db.example")
    flags = ["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", files.ca]
    with Server(tmp_path_factory.mktemp("mutual"), *flags, environment=KEYS) as server:
        yield server.address


@pytest.fixture
def everything(files):
    """The options that `mutual` needs."""
    return {
        "api_key": WRITER,
        "tls_ca": files.ca,
        "tls_server_name": "db.example",
        "client_cert": files.cert,
        "client_key": files.key,
    }


def printed(caught):
    return "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("key", [None, "wrong-secret"])
def test_a_missing_or_wrong_key_is_refused_and_not_shown(connect, keyed, key):
    with pytest.raises(svgdb.UnauthenticatedError, match="API key") as caught:
        connect(keyed, api_key=key, retry_seconds=0).drop_collection("docs")
    assert "secret" not in printed(caught)
    assert "may have" not in str(caught.value)


def test_a_read_only_key_reads_and_its_writes_are_known_to_have_failed(connect, keyed):
    client = connect(keyed, api_key=READER)
    docs, saved = client.collection("docs"), io.BytesIO()
    docs.snapshot(saved)
    for write in (
        lambda: docs.upsert([2], [[2]]),
        lambda: client.drop_collection("docs"),
        lambda: client.restore("copy", io.BytesIO(saved.getvalue())),
    ):
        with pytest.raises(svgdb.PermissionDeniedError, match="read-only") as caught:
            write()
        assert "may have" not in str(caught.value)
    assert [(info.name, info.points) for info in client.list_collections()] == [("docs", 1)]


def test_an_overloaded_server_is_known_to_have_written_nothing(proxy, docs):
    refusal = grpc.StatusCode.RESOURCE_EXHAUSTED, "the server is overloaded: try again"
    proxy.after("Upsert", 1, lambda context: context.abort(*refusal))
    with (
        svgdb.Client(proxy.address) as client,
        pytest.raises(svgdb.ResourceExhaustedError, match=r"try again$"),
    ):
        client.collection("docs").upsert([1], [[1, 2, 3]])


def test_no_repr_shows_the_key(keyed):
    with svgdb.Client(keyed, api_key=WRITER) as client:
        docs = client.collection("docs")
        assert WRITER not in repr([client, vars(client), docs, vars(docs)])


@pytest.mark.parametrize("key", ["a secret", "secret\n", "secreté", b"secret"])
def test_a_malformed_key_is_refused_and_not_shown(closed_port, key):
    with pytest.raises(svgdb.InvalidArgumentError, match="api_key must be") as caught:
        svgdb.Client(closed_port, api_key=key)
    assert "secret" not in printed(caught)


def test_tls_trusts_the_given_ca(connect, encrypted, files):
    assert connect(encrypted, tls_ca=files.ca).list_collections() == []


def test_tls_trusts_the_systems_cas(encrypted, files, monkeypatch):
    monkeypatch.delenv("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", raising=False)
    monkeypatch.setenv("SSL_CERT_FILE", str(files.ca))
    assert svgdb.Client(encrypted, tls=True).list_collections() == []
    monkeypatch.setenv("SVGDB_TLS", "1")
    assert svgdb.Client(encrypted).list_collections() == []


def test_calls_and_streams_pass_mutual_tls_with_a_key(connect, mutual, everything, tmp_path):
    client = connect(mutual, **everything)
    docs = client.create_collection("docs", 1)
    docs.upsert([1], [[1]])
    docs.snapshot(tmp_path / "saved")
    client.drop_collection("docs")
    assert client.restore("docs", tmp_path / "saved").count() == 1
    client.drop_collection("docs")


def test_the_environment_configures_a_client_and_a_store(mutual, everything, monkeypatch):
    for name, value in (everything | {"server": mutual}).items():
        monkeypatch.setenv(f"SVGDB_{name.upper()}", str(value))
    SvgdbVectorStore("notes", DeterministicFakeEmbedding(size=4)).add_texts(["Buy milk"])
    with svgdb.Client() as client:
        assert client.collection("notes").count() == 1
        client.drop_collection("notes")


def test_arguments_override_the_environment(keyed, encrypted, files, monkeypatch):
    monkeypatch.setenv("SVGDB_API_KEY", WRITER)
    monkeypatch.setenv("SVGDB_TLS_CA", str(files.other_ca))
    assert svgdb.Client(encrypted, tls_ca=files.ca).list_collections() == []
    assert svgdb.Client(keyed, tls=False).collection("docs").count() == 1
    with pytest.raises(svgdb.UnauthenticatedError):
        svgdb.Client(keyed, tls=False, api_key="").list_collections()


def test_a_client_without_tls_is_told_to_use_it(connect, encrypted):
    with pytest.raises(svgdb.UnavailableError, match="whether the server needs TLS"):
        connect(encrypted, retry_seconds=0).list_collections()


def test_a_client_with_tls_never_falls_back_to_plain_text(connect, keyed, files):
    with pytest.raises(svgdb.UnavailableError, match="that the server has TLS"):
        connect(keyed, api_key=WRITER, tls_ca=files.ca, retry_seconds=0).list_collections()


@pytest.mark.parametrize(
    "changes",
    [
        {"tls_ca": "other_ca"},
        {"tls_ca": None},
        {"tls_server_name": None},
        {"client_cert": None, "client_key": None},
        {"client_cert": "stranger_cert", "client_key": "stranger_key"},
    ],
    ids=str,
)
def test_a_certificate_that_does_not_fit_ends_the_call(connect, mutual, everything, files, changes):
    options = everything | {name: file and getattr(files, file) for name, file in changes.items()}
    with pytest.raises(
        svgdb.UnavailableError, match=r"tls_ca and tls_server_name.*client_cert"
    ) as caught:
        connect(mutual, retry_seconds=0, **options).list_collections()
    assert "(OK)" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tls_ca": "absent"}, "cannot read tls_ca .*absent.pem': No such file"),
        ({"tls_ca": "key"}, "tls_ca .* holds no PEM certificate"),
        ({"tls_ca": "damaged"}, "tls_ca .* holds a damaged PEM certificate"),
        ({"client_cert": "cert"}, "given together"),
        ({"client_key": "key"}, "given together"),
        ({"client_cert": "cert", "client_key": "cert"}, "client_key .* holds no PEM private key"),
        ({"client_cert": "cert", "client_key": "locked"}, "client_key .* has a password"),
        ({"client_cert": "cert", "client_key": "stranger_key"}, "is not a usable key of"),
    ],
)
def test_a_bad_file_is_named_at_once(closed_port, files, options, message):
    with pytest.raises(svgdb.InvalidArgumentError, match=message):
        svgdb.Client(closed_port, **{name: getattr(files, file) for name, file in options.items()})


def test_a_private_key_in_place_of_its_path_is_not_shown(closed_port, files):
    for content in files.key.read_text(), files.key.read_bytes():
        with pytest.raises(svgdb.InvalidArgumentError, match="not its content") as caught:
            svgdb.Client(closed_port, client_cert=files.cert, client_key=content)
        assert files.key.read_text().splitlines()[1] not in printed(caught)


def test_an_unclear_wish_for_tls_is_refused(closed_port, files, monkeypatch):
    with pytest.raises(svgdb.InvalidArgumentError, match="tls=False contradicts"):
        svgdb.Client(closed_port, tls=False, tls_ca=files.ca)
    monkeypatch.setenv("SVGDB_TLS", "maybe")
    with pytest.raises(svgdb.InvalidArgumentError, match="SVGDB_TLS is 'maybe'"):
        svgdb.Client(closed_port)
