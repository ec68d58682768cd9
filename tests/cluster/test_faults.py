"""A short trial.py, on loopback. It times nothing."""

import faults
import pytest
import svgdb
from loopback import Loopback
from mixed_load import DIMENSION, Load, Workload


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Loopback(tmp_path_factory.mktemp("faults")) as stack:
        yield stack


@pytest.fixture(scope="module")
def workload(stack):
    return Workload(stack, seed=1)


def leader_of_a_log(stack):
    return stack.servers["nats-1"].streams()["svgdb-1-0"]["cluster"]["leader"]


def test_nodes_that_are_killed_frozen_or_restarted_lose_nothing(stack, workload):
    with Load(workload) as load:
        faults.kill(stack, load, "svgdb-1")
        faults.cut(stack, load, "svgdb-2")
        faults.roll(stack, load, stack.svgdb_nodes)


def test_a_log_that_loses_its_leader_loses_nothing(stack, workload):
    with Load(workload) as load:
        faults.kill(stack, load, leader_of_a_log(stack))


def test_killing_every_server_loses_nothing(stack, workload):
    with Load(workload) as load:
        faults.kill_all(stack, load)
    assert workload.tally["reads that saw the write before"] > 0


def test_without_nats_reads_go_on_and_writes_fail(stack, workload):
    workload.settle()
    with stack.client("svgdb-1", retry_seconds=0) as client:
        main = client.collection("main")
        count = main.count()
        stack.kill(*stack.nats_nodes)
        assert main.count() == main.count(allow_stale=True) == count
        with pytest.raises(svgdb.UnavailableError, match="NATS"):
            main.upsert([1], [[0] * DIMENSION])
        # With a node gone too, nobody can tell what that node has acknowledged.
        stack.kill("svgdb-2")
        with pytest.raises(svgdb.UnavailableError, match="cannot tell"):
            main.count()
        assert main.count(allow_stale=True) == count
