"""In a forked child and under gevent, a call works or says why it cannot. None hangs."""

import subprocess
import sys
from pathlib import Path

import pytest
from sample import fill


@pytest.fixture
def run(client):
    """Returns the lines that a program prints."""
    fill(client, "docs", 7)

    def run(program):
        script = Path(__file__).with_name("forking_programs.py")
        command = [sys.executable, script, program, client.address]
        result = subprocess.run(command, capture_output=True, text=True, timeout=240)
        assert result.returncode == 0, result.stderr
        return result.stdout.splitlines()

    return run


@pytest.mark.parametrize(
    ("program", "calls"),
    [
        ("fork_after_closing_an_async_client", 3),
        ("fork_right_after_each_close", 100),
        ("transfer_under_gevent", 1),
        ("flood_under_gevent", 1),
        ("fork_under_gevent", 3),
    ],
)
def test_calls_work(run, program, calls):
    assert run(program) == ["7"] * calls


def test_a_fork_waits_for_the_calls_of_other_threads(run):
    lines = run("fork_beside_busy_threads")
    # On a loaded machine a call can outlast the second that a fork waits for it.
    assert len(lines) == 12 and "7" in lines
    assert all(line == "7" or "in a long call" in line for line in lines)


@pytest.mark.parametrize(
    ("program", "cause"),
    [("fork_with_an_open_async_client", "AsyncClient"), ("fork_during_a_transfer", "long call")],
)
def test_a_child_that_cannot_use_grpc_names_the_cause_and_the_cure(run, program, cause):
    lines = run(program)
    assert lines
    for line in lines:
        assert line.startswith("FailedPreconditionError") and cause in line and "spawn" in line
