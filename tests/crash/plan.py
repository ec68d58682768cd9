"""Decides every crash and every fault before a run, so that timing cannot change them."""

import dataclasses
import itertools
import random

from disk import Fault

KILL, POWER_CUT = "kills", "power cuts"
# Moving to a new directory now and then lets a server's first start crash too.
CRASHES_PER_DIRECTORY = 100
FAULTS = [Fault.FULL, Fault.WRITES_FAIL, Fault.FULL, Fault.SYNCS_FAIL]


@dataclasses.dataclass
class Crash:
    kind: str
    while_starting: bool
    is_long: bool
    takes_snapshot: bool
    # Whether the disk works again before the crash, if it had a fault.
    recovers: bool
    during_shutdown: bool
    # A separate seed for the delays and for what a power cut keeps, whose number of draws varies.
    seed: int
    fault: Fault = Fault.NONE
    drops_all_unsynced = False


def plan(seed, kills, power_cuts):
    """Every fourth crash comes with a disk fault, and the kinds of fault take turns."""
    rng = random.Random(seed)
    kinds = [KILL] * kills + [POWER_CUT] * power_cuts
    rng.shuffle(kinds)
    crashes, has_started = [], False
    for number, kind in enumerate(kinds):
        has_started &= number % CRASHES_PER_DIRECTORY > 0
        crashes.append(
            Crash(
                kind,
                while_starting=rng.random() < (0.2 if has_started else 0.7),
                is_long=rng.random() < 0.1,
                takes_snapshot=rng.random() < 0.3,
                recovers=rng.random() < 0.6,
                during_shutdown=rng.random() < 0.25,
                seed=rng.getrandbits(64),
            )
        )
        has_started |= not crashes[-1].while_starting
    for crash, fault in zip(crashes[1::4], itertools.cycle(FAULTS), strict=False):
        crash.fault = fault
    # One power cut is sure to find unsynced bytes, since it comes while syncs fail.
    for crash in crashes:
        if crash.kind == POWER_CUT and not crash.while_starting and crash.fault == Fault.NONE:
            crash.fault, crash.drops_all_unsynced = Fault.SYNCS_FAIL, True
            crash.recovers = crash.during_shutdown = False
            break
    return crashes
