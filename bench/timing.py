"""Times pieces of work against each other."""

import statistics
import time
from collections.abc import Callable, Mapping

Clock = Callable[[], float]


def cpu_clock(pid: int) -> Clock:
    """Counts the CPU seconds of a process."""
    # Linux gives every process a CPU clock with this id, as clock_getcpuclockid(3) would return.
    return lambda: time.clock_gettime(~pid << 3 | 2)


def seconds_of(work: Callable[[], object], clock: Clock = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def race(
    works: Mapping[str, Callable[[], object]], rounds: int = 3, clock: Clock = time.perf_counter
) -> dict[str, float]:
    """The median seconds of each work, in turns, after one run that is not timed."""
    runs = [
        {name: seconds_of(work, clock) for name, work in works.items()} for _ in range(rounds + 1)
    ]
    return {name: statistics.median(run[name] for run in runs[1:]) for name in works}
