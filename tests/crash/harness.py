"""Crashes the real server under concurrent writes, and checks everything after each restart.

The seed fixes the writes, the crashes and the faults. The scheduler decides the rest.
"""

import argparse
import collections
import io
import random
import shutil
import signal
import tempfile
import threading
import time
from pathlib import Path

import svgdb
import vector_model
from actors import (
    DIMENSION,
    BulkWriter,
    Cataloguer,
    Declarer,
    DocumentWriter,
    PointWriter,
    Questioner,
    VectorWriter,
    ViolationError,
    read_points,
)
from audit import audit
from disk import Disk, Fault
from graph import count_reachable
from plan import CRASHES_PER_DIRECTORY, KILL, POWER_CUT, plan
from server_process import Server, StartError

_PATIENCE_SECONDS = 120
# With more collections than this, the server loads each only when it is used. A directory gets
# them after this many starts, so that both kinds of start are crashed.
_FEW_COLLECTIONS = 100
_STARTS_WITH_FEW = 15


class Load:
    """Runs each actor in a thread until the server goes."""

    def __init__(self, client, actors):
        self.actors = actors
        self.may_fail = self.is_ending = False
        self.refused = 0
        self._failures = []
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._run, args=(a, client)) for a in actors]
        for thread in self._threads:
            thread.start()

    def _run(self, actor, client):
        while not self._stop.is_set():
            try:
                actor.step(client)
            except Exception as error:
                clear = isinstance(error, svgdb.InternalError) or "disk is full" in str(error)
                if not self.may_fail or not clear:
                    if not self.is_ending or not isinstance(error, svgdb.Error):
                        self._failures.append(f"{actor.name} got {error!r}")
                    return
                self.refused += 1
                self._stop.wait(0.02)

    def await_progress(self):
        counts = [actor.acknowledged for actor in self.actors]
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while any(a.acknowledged == n for a, n in zip(self.actors, counts, strict=True)):
            if self._failures or time.monotonic() > deadline:
                raise ViolationError(f"writes do not go on: {self._failures}")
            time.sleep(0.005)

    def await_refusal(self, after):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.refused <= after:
            if self._failures or time.monotonic() > deadline:
                raise ViolationError(f"a faulty disk refuses no write: {self._failures}")
            time.sleep(0.005)

    def join(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()
        if self._failures:
            raise ViolationError("; ".join(self._failures))


class Trial:
    """One data directory, through many crashes."""

    def __init__(self, directory, seed, tally, usual_fault=Fault.NONE):
        self.rng = random.Random(seed)
        self.tally = tally
        self.lowest_recall = 1.0
        self.disk = Disk(directory)
        self.server = Server(
            self.disk.root / "data", environment=self.disk.environment, start=False
        )
        self._usual_fault = usual_fault
        self._start_seconds = 0.1
        self._started = False
        self._writers = [PointWriter(owner, "main", seed) for owner in range(3)]
        self._bulk = BulkWriter("bulk", seed)
        self._cataloguer = Cataloguer(seed)
        self._questioner = Questioner("asked", seed)
        self._declarer = Declarer("main", seed)
        self._vector_writer = VectorWriter("several", seed)
        self._document_writer = DocumentWriter(seed)
        self._checks = 0
        self.actors = [
            *self._writers,
            self._cataloguer,
            self._questioner,
            self._declarer,
            self._vector_writer,
            self._document_writer,
        ]

    def crash(self, crash):
        self.rng.seed(crash.seed)
        if crash.while_starting:
            self._crash_while_starting(crash)
        else:
            with self.start_and_check() as client:
                self._crash_under_load(client, crash)
        self.tally[crash.kind] += 1
        if crash.kind == POWER_CUT:
            dropped = self.disk.cut_power(self.rng, drop_all=crash.drops_all_unsynced)
            self.tally["power cuts that dropped bytes"] += dropped > 0

    def start_and_check(self):
        self.disk.inject(self._usual_fault)
        self.server.address = "127.0.0.1:0"
        began = time.monotonic()
        try:
            self.server.start()
        except StartError as error:
            raise ViolationError(str(error)) from None
        self._start_seconds = time.monotonic() - began
        client = svgdb.Client(self.server.address, retry_seconds=0, timeout=_PATIENCE_SECONDS)
        if not self._started:
            client.create_collection("main", DIMENSION, text_fields=self._declarer.state)
            client.create_collection("bulk", DIMENSION, "cosine", vectors_on_disk=True)
            client.create_collection("asked", DIMENSION)
            client.create_collection("several", DIMENSION)
            for name in DocumentWriter.TENANTS:
                client.create_collection(name, DIMENSION, expiry_field="until", shard_separator="#")
            self._started = True
        self._checks += 1
        if self._checks == _STARTS_WITH_FEW:
            for i in range(_FEW_COLLECTIONS):
                client.create_collection(f"idle-{i}", DIMENSION)
        self.tally["starts that left the loading until later"] += (
            "when they are used" in self.server.log
        )
        self.check(client)
        return client

    def check(self, client):
        names = {info.name for info in client.list_collections()}
        if not {"main", "bulk", "asked", "several"} <= names:
            raise ViolationError("an acknowledged collection is gone")
        points = read_points(client.collection("main"))
        parts = collections.defaultdict(dict)
        for id, point in points.items():
            parts[point[1].get("owner", 0)][id] = point
        landed = [writer.reconcile(parts[writer.owner]) for writer in self._writers]
        landed.append(self._bulk.reconcile(read_points(client.collection("bulk"))))
        landed.append(self._cataloguer.reconcile(self._cataloguer.read(client)))
        landed.append(self._declarer.reconcile(client.collection("main").describe().text_fields))
        landed.append(self._check_learning(client.collection("asked")))
        landed.append(self._check_vectors(client.collection("several")))
        landed.append(self._document_writer.reconcile(self._document_writer.read(client)))
        self.tally["unacknowledged writes that had landed whole"] += sum(landed)
        self.tally["points compared"] += len(points)
        recall = audit(client.collection("main"), points, self.rng, self.tally)
        self.lowest_recall = min(self.lowest_recall, recall or 1)

    def _check_vectors(self, several):
        """Returns whether a write in flight had landed."""
        landed = self._vector_writer.reconcile(vector_model.read(several))
        vector_model.check_searches(self.rng, several, self._vector_writer.state)
        return landed

    def _check_learning(self, asked):
        """Returns whether a write in flight had landed."""
        graph = asked.describe().graph
        self.tally["restarts with learned edges"] += graph.learned_edges > 0
        if count_reachable(asked) != graph.nodes:
            raise ViolationError("a graph that learns has an unreachable node")
        return self._questioner.reconcile(read_points(asked))

    def _crash_while_starting(self, crash):
        self.disk.inject(self._usual_fault)
        self.server.address = "127.0.0.1:0"
        self.server.launch()
        time.sleep(self.rng.uniform(0.3, 1) * self._start_seconds)
        fails = crash.fault != Fault.NONE
        if fails:
            self._inject_fault(crash.fault)
            time.sleep(self.rng.uniform(0, 0.3) * self._start_seconds)
        self._kill(may_exit_with=[1] if fails else [])
        self.tally["crashes before the server was ready"] += " ready\n" not in self.server.log

    def _crash_under_load(self, client, crash):
        load = Load(client, [*self.actors, self._bulk] if crash.is_long else self.actors)
        before = sum(actor.acknowledged for actor in load.actors)
        try:
            load.await_progress()
            if crash.takes_snapshot:  # A snapshot saves the graph's pages, as a long run would.
                client.collection("main").snapshot(io.BytesIO())
            time.sleep(self.rng.uniform(0, 1.5 if crash.is_long else 0.15))
            if crash.takes_snapshot:
                client.collection("asked").snapshot(io.BytesIO())
            if crash.fault != Fault.NONE:
                self.suffer_fault(client, load, crash.fault, crash.recovers)
            load.is_ending = True
            if crash.during_shutdown:
                self.server.process.send_signal(signal.SIGTERM)
                time.sleep(self.rng.uniform(0, 0.08))
                self.tally["crashes during or after a shutdown"] += 1
            self._kill(may_exit_with=[0])
        finally:
            self.server.kill()
            load.join()
        self.tally["acknowledged writes"] += sum(a.acknowledged for a in load.actors) - before
        self.tally["writes refused by a faulty disk"] += load.refused

    def suffer_fault(self, client, load, fault, recovers):
        load.may_fail = True
        refused = load.refused
        self._inject_fault(fault)
        load.await_refusal(after=refused)
        time.sleep(self.rng.uniform(0, 0.1))
        client.collection("main").search([0] * DIMENSION)
        if recovers:
            self.disk.inject(self._usual_fault)
            load.await_progress()
            time.sleep(self.rng.uniform(0, 0.1))

    def _inject_fault(self, fault):
        self.disk.inject(fault)
        self.tally["full disks" if fault == Fault.FULL else "I/O errors"] += 1

    def _kill(self, may_exit_with):
        code = self.server.kill()
        if code not in [-signal.SIGKILL, *may_exit_with]:
            raise ViolationError(f"the server ended with code {code}:\n{self.server.log}")


def run(directory, seed, kills, power_cuts, usual_fault=Fault.NONE, progress=lambda tally: None):
    """Returns a tally of what happened. A ViolationError leaves its data in `directory`."""
    crashes = plan(seed, kills, power_cuts)
    tally = collections.Counter({"lowest recall": 1.0})
    for first in range(0, len(crashes), CRASHES_PER_DIRECTORY):
        trial = Trial(directory / str(first), f"{seed} {first}", tally, usual_fault)
        with trial.server:
            try:
                for crash in crashes[first : first + CRASHES_PER_DIRECTORY]:
                    trial.crash(crash)
                trial.start_and_check().close()
            except Exception as error:
                error.add_note(f"The server's log:\n{trial.server.log}")
                raise
        tally["lowest recall"] = min(tally["lowest recall"], trial.lowest_recall)
        shutil.rmtree(directory / str(first))
        progress(tally)
    return tally


def main():
    parser = argparse.ArgumentParser(prog="./run test-crashes", description=__doc__)
    parser.add_argument("--kills", type=int, default=500)
    parser.add_argument("--power-cuts", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    directory = Path(tempfile.mkdtemp(prefix="svgdb-crash-"))
    print(f"Seed {options.seed}. A failure leaves its data in {directory}.", flush=True)
    tally = run(
        directory,
        options.seed,
        options.kills,
        options.power_cuts,
        progress=lambda tally: print(tally[KILL] + tally[POWER_CUT], "crashes", flush=True),
    )
    directory.rmdir()
    for name, count in sorted(tally.items()):
        print(f"{count:>10} {name}")
    print("No acknowledged write was lost.")


if __name__ == "__main__":
    main()
