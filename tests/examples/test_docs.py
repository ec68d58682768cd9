"""Runs the examples of the README and the guides against a real server, exactly as printed.

Each page gets a new server and a directory that looks like a built checkout. Its `sh` and `python`
blocks run in order, each in a new process. If the next block under the same heading is `text`, the
example must print just that. An HTML comment on the line above a block changes how it is treated:

    <!-- not run: REASON -->       The block is left out.
    <!-- file: NAME -->            The block is saved under that name, for later examples.
    <!-- server stopped -->        The server is stopped while the block runs.
"""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile

import pytest
import svgdb
from certificates import Authority
from doc_pages import Page
from reader_files import write_reader_files
from server_process import BINARIES, ROOT, Server

INTERPRETERS = {"sh": ["bash", "-e", "-o", "pipefail", "-c"], "python": [sys.executable, "-c"]}

needs_grpcurl = pytest.mark.skipif(
    not shutil.which("grpcurl"), reason="grpcurl is not installed; micromamba would install it"
)


def section(page, heading):
    """The code blocks under a heading, by language."""
    blocks = Page(ROOT / page).blocks()
    return {block.language: block for block in blocks if block.heading == heading}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Checkout:
    """A directory that looks like a built checkout, with a server on its `data`."""

    def __init__(self, directory, server):
        self._directory = directory
        self.server = server
        for folder in "proto", "client/examples":
            shutil.copytree(ROOT / folder, directory / folder)
        (directory / "build").mkdir()
        (directory / "build/bin").symlink_to(BINARIES)
        write_reader_files(directory)

    def run(self, block, **variables):
        """Returns what the block prints. A server that the block starts listens on $PORT."""
        environment = os.environ | {
            "PATH": f"{BINARIES}:{os.environ['PATH']}",
            "SVGDB_SERVER": self.server.address,
            "SVGDB_URL": self.server.url,
            "no_proxy": "127.0.0.1,localhost",
            "PORT": str(free_port()),
        }
        with tempfile.TemporaryFile("w+") as output:
            process = subprocess.Popen(
                [*INTERPRETERS[block.language], block.code],
                cwd=self._directory,
                env=environment | variables,
                stdout=output,
                start_new_session=True,
            )
            try:
                assert process.wait(240) == 0, block.code
            finally:
                # A block that fails midway may leave a server running in its process group.
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            output.seek(0)
            return output.read()

    def run_page(self, page):
        blocks = Page(ROOT / page).blocks()
        for block, following in zip(blocks, [*blocks[1:], None], strict=True):
            action, _, argument = block.marker.partition(": ")
            place = f"{page}:{block.line}"
            assert action in ("", "not run", "file", "server stopped"), place
            if action == "not run":
                assert argument, f"{place} gives no reason"
            elif action == "file":
                (self._directory / argument).write_text(block.code)
            elif block.language in INTERPRETERS and _is_installed(block):
                with self._server_stopped() if action else contextlib.nullcontext():
                    printed = self.run(block)
                if following and (following.language, following.heading) == ("text", block.heading):
                    assert printed == following.code, place

    @contextlib.contextmanager
    def _server_stopped(self):
        assert self.server.stop() == 0
        yield
        self.server.start()


def _is_installed(block):
    """Without grpcurl, the rest of a page still runs, and the tests of grpcurl report a skip."""
    return "grpcurl" not in block.code or shutil.which("grpcurl")


@pytest.fixture
def checkout(tmp_path):
    with Server(tmp_path / "data", "--http-listen", "127.0.0.1:0") as server:
        yield Checkout(tmp_path, server)


@pytest.fixture
def client(checkout):
    with svgdb.Client(checkout.server.address) as client:
        yield client


@pytest.fixture
def secured(tmp_path):
    """Makes a server with a key and TLS. Gives the variables that a client of it needs."""
    authority = Authority(tmp_path)
    cert, key = authority.issue("server")

    with contextlib.ExitStack() as stack:

        def secured(mutual):
            flags = ["--tls-cert", cert, "--tls-key", key]
            variables = {"SVGDB_API_KEY": "secret", "SVGDB_TLS_CA": authority.cert}
            if mutual:
                flags += ["--tls-client-ca", authority.cert]
                identity = authority.issue("client")
                variables["SVGDB_CLIENT_CERT"], variables["SVGDB_CLIENT_KEY"] = identity
            server = Server(tmp_path / "secured", *flags, environment=variables)
            return variables | {"SVGDB_SERVER": stack.enter_context(server).address}

        yield secured


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/getting-started.md",
        "docs/local.md",
        "docs/dataframes.md",
        "docs/frameworks.md",
        "docs/http.md",
        "docs/languages.md",
        "docs/recall.md",
        "docs/keywords.md",
        "docs/vectors.md",
        "docs/changing-models.md",
        "docs/retrieval.md",
        "docs/documents.md",
        "docs/tenants.md",
        "docs/cli.md",
        pytest.param("docs/api.md", marks=needs_grpcurl),
    ],
)
def test_the_examples_of_a_page_print_what_it_shows(checkout, page):
    checkout.run_page(page)


def test_the_python_examples_store_what_the_page_says(checkout, client):
    checkout.run_page("docs/python.md")

    assert client.collection("manual").count() > 500
    assert [point.id for point in client.collection("products").scroll({"price": 6})] == ["b"]


def test_semantic_search_takes_ten_lines():
    example = section("docs/python.md", "Semantic search in ten lines")
    assert len(example["python"].code.splitlines()) == 10


def test_the_snapshot_example_copies_the_collection(checkout, client):
    client.create_collection("shop", 2).upsert(["hat"], [[3, 4]])
    checkout.run(section("docs/python.md", "Snapshots")["python"])

    assert [point.id for point in client.collection("shop-copy").scroll()] == ["hat"]


def test_the_import_examples_store_what_the_page_says(checkout, client):
    checkout.run_page("docs/files.md")

    assert [point.id for point in client.collection("docs").scroll()] == list(range(9))
    assert client.collection("places").get(["BER"])[0].payload == {"zip": "10115"}
    sale = client.collection("sales").get([1])[0]
    assert sale.payload == {"sold": "2024-01-31T09:30:00", "price": 12.5}


def test_the_operations_examples_leave_a_restored_copy_behind_the_alias(checkout, client):
    client.create_collection("docs", 2).upsert(["hat"], [[3, 4]])
    checkout.run_page("docs/operations.md")

    assert client.list_aliases() == {"live": "docs-copy"}
    assert [point.id for point in client.collection("live").scroll()] == ["hat"]


@pytest.mark.parametrize("mutual", [False, True])
@pytest.mark.parametrize("language", ["Go", "Ruby"])
def test_an_example_works_with_a_key_and_tls(checkout, secured, language, mutual):
    example = section("docs/languages.md", language)
    assert checkout.run(example["sh"], **secured(mutual)) == example["text"].code


@needs_grpcurl
def test_grpcurl_works_with_a_key_and_tls(checkout, secured, monkeypatch):
    variables = secured(mutual=True)
    checkout.run(section("docs/languages.md", "API keys and TLS")["sh"], **variables)

    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    with svgdb.Client() as client:
        assert client.collection("shop").describe().dimension == 2


@needs_grpcurl
def test_grpcurl_gets_the_reply_that_the_page_shows(checkout):
    example = section("docs/languages.md", "grpcurl")
    last_reply = "{" + checkout.run(example["sh"]).rpartition("\n{")[2]
    assert json.loads(last_reply) == json.loads(example["json"].code)
