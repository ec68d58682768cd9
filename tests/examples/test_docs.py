"""Runs the examples of docs/python.md and docs/languages.md exactly as they are printed."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys

import pyarrow
import pyarrow.parquet
import pytest
import svgdb
from certificates import Authority
from server_process import ROOT, Server

needs_grpcurl = pytest.mark.skipif(
    not shutil.which("grpcurl"), reason="grpcurl is not installed; micromamba would install it"
)


def blocks(page, heading):
    """The code blocks of a section, by language."""
    section = (ROOT / "docs" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return dict(re.findall(r"^```(\w+)\n(.*?)^```$", section, re.DOTALL | re.MULTILINE))


@pytest.fixture
def run(client, tmp_path):
    """Runs a block in a folder that looks like the top of the repository. Returns its output."""
    for folder in "proto", "client/examples":
        shutil.copytree(ROOT / folder, tmp_path / folder)

    def run(example, **variables):
        if "python" in example:
            command = [sys.executable, "-c", example["python"]]
        else:
            command = ["bash", "-e", "-c", example["sh"]]
        env = {**os.environ, "SVGDB_SERVER": client.address, **variables}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True)

    return run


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
            server = stack.enter_context(Server(tmp_path / "data", *flags, environment=variables))
            return variables | {"SVGDB_SERVER": server.address}

        yield secured


def test_semantic_search_takes_ten_lines_and_finds_the_answer(run, client):
    example = blocks("python.md", "Semantic search in ten lines")
    assert len(example["python"].splitlines()) == 10

    assert run(example) == example["text"]
    assert client.collection("manual").count() > 500


@pytest.mark.parametrize(
    ("page", "heading"),
    [
        ("python.md", "A tour"),
        ("python.md", "asyncio"),
        ("python.md", "LangChain"),
        ("languages.md", "Go"),
        ("languages.md", "Ruby"),
    ],
)
def test_an_example_prints_what_the_page_shows(run, page, heading):
    example = blocks(page, heading)
    assert run(example) == example["text"]


@pytest.mark.parametrize("mutual", [False, True])
@pytest.mark.parametrize("language", ["Go", "Ruby"])
def test_an_example_works_with_a_key_and_tls(run, secured, language, mutual):
    example = blocks("languages.md", language)
    assert run(example, **secured(mutual)) == example["text"]


@needs_grpcurl
def test_grpcurl_works_with_a_key_and_tls(run, secured, monkeypatch):
    variables = secured(mutual=True)
    run(blocks("languages.md", "API keys and TLS"), **variables)

    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    with svgdb.Client() as client:
        assert client.collection("shop").describe().dimension == 2


def test_the_snapshot_example_copies_the_collection(run, client):
    client.create_collection("shop", 2).upsert(["hat"], [[3, 4]])
    run(blocks("python.md", "Snapshots"))

    assert [point.id for point in client.collection("shop-copy").scroll()] == ["hat"]


def test_the_parquet_example_loads_the_file(run, client, tmp_path):
    table = pyarrow.table({"sku": ["a", "b"], "vector": [[1, 2], [3, 4]], "price": [5, 6]})
    pyarrow.parquet.write_table(table, tmp_path / "products.parquet")
    run(blocks("python.md", "Tables"))

    assert [point.id for point in client.collection("products").scroll({"price": 6})] == ["b"]


@needs_grpcurl
def test_grpcurl_gets_the_reply_that_the_page_shows(run):
    example = blocks("languages.md", "grpcurl")
    last_reply = "{" + run(example).rpartition("\n{")[2]
    assert json.loads(last_reply) == json.loads(example["json"])
