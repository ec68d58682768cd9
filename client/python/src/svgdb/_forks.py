"""Keeps gRPC usable in a forked child, or lets the child say why it is not.

gRPC prepares for a fork only if no thread is inside it at that moment. Otherwise the child inherits
locks and pollers that belong to threads it lacks, and its calls hang or crash, even on new
channels. So a fork waits for the blocking calls in progress, and new ones wait for the fork.
"""

import gc
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import grpc

from ._errors import FailedPreconditionError

_MAX_WAIT_SECONDS = 1.0
_POLL_SECONDS = 0.001
_CURE = 'start workers with multiprocessing\'s "spawn" or "forkserver" method'

# No lock guards this state, as a child could inherit it locked. Each change to a set is atomic.
_calls: set[tuple[int, object]] = set()  # Each with its thread.
_forking_threads: set[int] = set()
_hazard: str | None = None  # Why the fork in progress is unsafe, if waiting did not help.
_inherited_hazard: str | None = None
_last_async_close = -math.inf
_unused_channels: list[grpc.Channel] = []
generation = 0  # The number of forks between this process and the one that imported svgdb.


def check_usable() -> None:
    if _inherited_hazard is not None:
        raise FailedPreconditionError(
            f"gRPC cannot work in this process, which was forked while {_inherited_hazard}, "
            f"or {_CURE}"
        )


def keep_grpc_running(target: str) -> None:
    """Holds a channel that never connects, so that gRPC stays initialised for the whole process.

    After its last channel is closed, gRPC shuts down on a thread of its own and holds its global
    lock meanwhile. A child that is forked at that moment hangs when it opens a channel.
    """
    if not _unused_channels:
        _unused_channels.append(grpc.insecure_channel(target))


@contextmanager
def delaying_forks() -> Iterator[None]:
    """Makes forks wait for the block, which should contain one blocking use of gRPC."""
    call = threading.get_ident(), object()
    try:
        _calls.add(call)
        while _forking_threads:
            _calls.remove(call)
            time.sleep(_POLL_SECONDS)
            _calls.add(call)
        yield
    finally:
        _calls.discard(call)


def note_async_close() -> None:
    """Makes a fork that soon follows an AsyncClient's close wait for grpc.aio's thread to end."""
    global _last_async_close
    _last_async_close = time.monotonic()


def _asyncio_poller_runs() -> bool:
    """grpc.aio keeps a thread inside gRPC while any of its channels or calls exists."""
    return any("_poll_wrapper" in thread.name for thread in threading.enumerate())


def _wait_while(busy: Callable[[], bool], since: float) -> None:
    """Polls until `busy` returns False, or until _MAX_WAIT_SECONDS have passed after `since`."""
    while busy() and time.monotonic() < since + _MAX_WAIT_SECONDS:
        time.sleep(_POLL_SECONDS)


def _before_fork() -> None:
    global _hazard
    _forking_threads.add(own := threading.get_ident())
    # Under gevent, starting a program is a fork from inside delaying_forks().
    _wait_while(lambda: any(thread != own for thread, _ in _calls.copy()), since=time.monotonic())
    if _asyncio_poller_runs():
        gc.collect(1)  # A call that has ended may linger in a reference cycle.
    _wait_while(_asyncio_poller_runs, since=_last_async_close)
    if _asyncio_poller_runs():
        _hazard = "an AsyncClient, or another grpc.aio channel, was open; close it before the fork"
    elif _calls:
        _hazard = "another thread was in a long call to svgdb; fork between such calls"
    else:
        _hazard = None


def _after_fork_in_parent() -> None:
    _forking_threads.discard(threading.get_ident())


def _after_fork_in_child() -> None:
    global _inherited_hazard, generation
    _inherited_hazard = _inherited_hazard or _hazard
    generation += 1
    _calls.clear()
    _forking_threads.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )
