"""Sends a workload's searches to a server, and judges the answers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import svgdb
from numpy.typing import NDArray
from server_process import Server

from .workloads import Batch, Workload

_WIDEST = 8192


@dataclass(frozen=True)
class Outcome:
    """`recalls` leaves out the queries that have no true hits. The costs are means."""

    recalls: NDArray[np.float64]
    distances: float
    microseconds: float

    @property
    def recall(self) -> float:
        return float(self.recalls.mean())


class Session:
    """A running server whose collection is "docs"."""

    def __init__(self, server: Server, client: svgdb.Client) -> None:
        self.client = client
        self._tasks = Path(f"/proc/{server.pid}/task")

    def _cpu_seconds(self, background: bool) -> float:
        """Of the threads that serve calls, or of those that run at a lower priority.

        The latter's waits for a core count too, so that they do not look idle on a busy machine.
        """
        total = 0
        for task in self._tasks.iterdir():
            try:
                nice = int((task / "stat").read_text().rpartition(")")[2].split()[16])
                if (nice > 0) == background:
                    running, waiting, _ = map(int, (task / "schedstat").read_text().split())
                    total += running + waiting * background
            except (FileNotFoundError, ProcessLookupError):
                continue  # The thread has ended.
        return total / 1e9

    def await_calibration(self) -> None:
        """Waits until a server that may use a whole core lacks no more measurements."""
        quiet = 0
        while quiet < 2:
            before = self._cpu_seconds(background=True)
            time.sleep(0.2)
            quiet = quiet + 1 if self._cpu_seconds(background=True) - before < 0.07 else 0

    def search(self, batches: list[Batch], **options: Any) -> tuple[list[Any], float]:
        """Returns the results, and the server's CPU time for them in seconds."""
        docs = self.client.collection("docs")
        call: Any = docs.search_groups_batch if "group_by" in options else docs.search_batch
        options |= {"with_payload": False, "explain": True}
        before = self._cpu_seconds(background=False)
        results = [
            r for batch in batches for r in call(batch.queries, filter=batch.filter, **options)
        ]
        return results, self._cpu_seconds(background=False) - before


@contextmanager
def session(directory: Path, calibration_cpu: int) -> Iterator[Session]:
    with Server(directory, "--calibration-cpu", calibration_cpu) as server:
        with svgdb.Client(server.address) as client:
            yield Session(server, client)
        server.stop()


def _recall(found: list[Any], truth: list[Any]) -> float:
    """A point that is as near as the last true one counts as correct."""
    if isinstance(truth[0], svgdb.Hit):
        return len([hit for hit in found if hit.distance <= truth[-1].distance]) / len(truth)
    ours, true = ({hit.id for group in groups for hit in group.hits} for groups in (found, truth))
    return len(ours & true) / len(true)


class Trial:
    """Some batches of a workload, with their exact answers."""

    def __init__(self, server: Session, workload: Workload, batches: list[Batch]) -> None:
        self._batches, self._options = batches, workload.options
        self._truth, seconds = server.search(batches, exact=True, **self._options)
        self.scan = self._judge(self._truth, seconds)
        self._by_window: dict[int, Outcome] = {}

    def _judge(self, results: list[Any], seconds: float) -> Outcome:
        pairs = zip(results, self._truth, strict=True)
        recalls = np.array([_recall(found, truth) for found, truth in pairs if truth])
        distances = np.mean([result.explanation.distance_computations for result in results])
        return Outcome(recalls, float(distances), 1e6 * seconds / len(results))

    def run(self, server: Session, **options: Any) -> Outcome:
        return self._judge(*server.search(self._batches, **self._options, **options))

    def _at(self, server: Session, window: int) -> Outcome:
        if window not in self._by_window:
            self._by_window[window] = self.run(server, window=window)
        return self._by_window[window]

    def best_fixed(self, server: Session, target: float) -> tuple[float, float]:
        """The fewest distances, and the least time, at which one plan and window meet the target.

        The window is chosen on these very queries, by interpolating between two tried ones.
        """
        narrow = wide = self._at(server, window := self._options.get("k", 10))
        while wide.recall < target and window < _WIDEST and wide.distances < self.scan.distances:
            narrow, wide = wide, self._at(server, window := (3 * window + 1) // 2)
        if wide.recall < target:
            return self.scan.distances, self.scan.microseconds
        share = 1.0 if wide is narrow else (target - narrow.recall) / (wide.recall - narrow.recall)
        # Where the planner gives up walking, no window lies between the two.
        share = 1.0 if wide.distances > 2 * narrow.distances else share
        distances = narrow.distances * (wide.distances / narrow.distances) ** share
        time_taken = narrow.microseconds * (wide.microseconds / narrow.microseconds) ** share
        return min(distances, self.scan.distances), min(time_taken, self.scan.microseconds)

    def largest_fall(self) -> float:
        """The most that mean recall fell from one window that was tried to a wider one."""
        recalls = np.array([self._by_window[window].recall for window in sorted(self._by_window)])
        return float((np.maximum.accumulate(recalls) - recalls).max())
