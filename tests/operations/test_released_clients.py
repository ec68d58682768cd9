"""The Python client of every release works with this server, and its programs with this client."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import raw
import svgdb
from sample import fill
from server_process import ROOT
from svgdb.v1 import service_pb2

PROGRAM = Path(__file__).with_name("released_program.py")
WHEELS = sorted(ROOT.glob("tests/data/client-*/*.whl"))


def run_program(client, package, program=PROGRAM):
    environment = os.environ | {"PYTHONPATH": str(package)}
    command = [sys.executable, program, client.address, package]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)
    assert result.stdout == "passed\n", result.stderr


def test_there_is_a_released_client():
    assert WHEELS


@pytest.mark.parametrize("wheel", WHEELS, ids=lambda path: path.parent.name)
def test_a_released_client_works(client, wheel):
    run_program(client, wheel)


@pytest.mark.parametrize("wheel", WHEELS, ids=lambda path: path.parent.name)
def test_a_released_client_is_told_what_it_cannot_express(client, wheel):
    named = {"a": svgdb.VectorSpec(1)}
    client.create_collection("named", vectors=named).upsert([1], {"a": [[1]]})
    mixed = client.create_collection("mixed", 1, vectors=named)
    mixed.upsert([1, 2], {"": [[1], None], "a": [[1], [2]]})
    run_program(client, wheel, PROGRAM.with_name("released_program_on_named.py"))


def test_its_program_works_with_this_client(client):
    run_program(client, Path(svgdb.__file__).parents[1])


def test_a_cursor_that_a_release_gave_out_still_goes_on(client):
    fill(client, "docs", 10)
    request = service_pb2.ScrollRequest(collection="docs", cursor=b"n" + (7).to_bytes(8), limit=2)
    with raw.channel_to(client) as channel:
        (reply,) = raw.call(channel, "Scroll", request)[2]
    assert [point.id.number for point in service_pb2.ScrollResponse.FromString(reply).points] == [
        8,
        9,
    ]
