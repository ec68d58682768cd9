"""Runs the examples of docs/python.md and docs/languages.md exactly as they are printed."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys

import pyarrow
import pyarrow.parquet
import pytest
from server_process import ROOT


def blocks(page, heading):
    """The code blocks of a section, by language."""
    section = (ROOT / "docs" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return dict(re.findall(r"^```(\w+)\n(.*?)^```$", section, re.DOTALL | re.MULTILINE))


@pytest.fixture
def run(client, tmp_path):
    """Runs a block in a folder that looks like the top of the repository. Returns its output."""
    for folder in "proto", "client/examples":
        shutil.copytree(ROOT / folder, tmp_path / folder)

    def run(example):
        if "python" in example:
            command = [sys.executable, "-c", example["python"]]
        else:
            command = ["bash", "-e", "-c", example["sh"]]
        env = {**os.environ, "SVGDB_SERVER": client.address}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True)

    return run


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


def test_the_parquet_example_loads_the_file(run, client, tmp_path):
    table = pyarrow.table({"sku": ["a", "b"], "vector": [[1, 2], [3, 4]], "price": [5, 6]})
    pyarrow.parquet.write_table(table, tmp_path / "products.parquet")
    run(blocks("python.md", "Tables"))

    assert [point.id for point in client.collection("products").scroll({"price": 6})] == ["b"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="PyPI has grpcurl only for x86-64")
def test_grpcurl_gets_the_reply_that_the_page_shows(run):
    example = blocks("languages.md", "grpcurl")
    last_reply = "{" + run(example).rpartition("\n{")[2]
    assert json.loads(last_reply) == json.loads(example["json"])
