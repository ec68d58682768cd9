import collections
import random

import pytest
from actors import DIMENSION, Actor, ViolationError
from disk import Disk, Fault
from plan import FAULTS, plan

import harness


def test_kills_power_cuts_and_disk_faults_lose_no_acknowledged_write(tmp_path):
    tally = harness.run(tmp_path, seed=1, kills=12, power_cuts=18)
    assert (tally[harness.KILL], tally[harness.POWER_CUT]) == (12, 18)
    for event in [
        "acknowledged writes",
        "points compared",
        "power cuts that dropped bytes",
        "restarts with learned edges",
        "starts that left the loading until later",
    ]:
        assert tally[event] > 0, event
    assert tally["full disks"] > 0 and tally["I/O errors"] > 0


def test_a_plan_has_every_kind_of_fault_whatever_its_seed():
    for seed in range(200):
        crashes = plan(seed, kills=12, power_cuts=18)
        assert crashes == plan(seed, kills=12, power_cuts=18)
        assert {crash.fault for crash in crashes} == {Fault.NONE, *FAULTS}
        assert any(crash.drops_all_unsynced for crash in crashes)


def test_one_server_outlives_fault_after_fault_and_writes_resume_each_time(tmp_path):
    trial = harness.Trial(tmp_path, 1, collections.Counter())
    with trial.server, trial.start_and_check() as client:
        load = harness.Load(client, trial.actors)
        try:
            for fault in FAULTS * 7:
                trial.suffer_fault(client, load, fault, recovers=True)
        finally:
            load.join()
        assert load.refused > 0
        trial.server.kill()
        trial.disk.cut_power(trial.rng)
        trial.start_and_check().close()


def test_the_harness_fails_when_the_log_is_not_synced(tmp_path):
    with pytest.raises(ViolationError, match="acknowledged"):
        harness.run(tmp_path, seed=1, kills=0, power_cuts=30, usual_fault=Fault.LOG_IS_NEVER_SYNCED)


def test_the_harness_notices_one_changed_point(tmp_path):
    trial = harness.Trial(tmp_path, 1, collections.Counter())
    with trial.server, trial.start_and_check() as client:
        client.collection("main").upsert([1], [[0] * DIMENSION], [{"owner": 1, "size": 1}])
        with pytest.raises(ViolationError, match="writer 1 finds neither"):
            trial.check(client)


def test_a_batch_in_flight_may_land_whole_or_not_at_all():
    def reconcile(found):
        actor = Actor("a", 1)
        actor.state, actor.pending = {1: "old"}, {1: "new", 2: "new"}
        return actor.reconcile(found)

    assert not reconcile({1: "old"})
    assert reconcile({1: "new", 2: "new"})
    for found in [{}, {1: "new"}, {1: "old", 2: "new"}]:
        with pytest.raises(ViolationError):
            reconcile(found)


def test_a_power_cut_keeps_synced_bytes_and_may_drop_the_rest(tmp_path):
    disk = Disk(tmp_path)
    path, outcomes = disk.root / "file", set()
    for seed in range(30):
        path.write_bytes(b"synced" * 20)
        disk._settle()
        with path.open("ab") as file:
            file.write(b"later")
        disk.cut_power(random.Random(seed))
        assert path.read_bytes().startswith(b"synced" * 20)
        outcomes.add(path.read_bytes()[120:])
    assert {b"", b"later", bytes(5)} <= outcomes
