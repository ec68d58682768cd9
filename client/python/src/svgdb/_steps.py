"""Runs one piece of logic either blocking or under asyncio.

An operation is a generator that does no I/O. It yields the steps that it needs done (a request, a
pause or a transfer) and is sent each outcome. blocking() and awaitable() turn an operation into a
method of either kind.
"""

import asyncio
import functools
import inspect
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Generator, Iterator
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar, get_args

from ._connection import Connection
from ._handles import Handle
from ._send import Send, send, send_async

H = TypeVar("H", bound=Handle)
P = ParamSpec("P")
T = TypeVar("T")


@dataclass(slots=True)
class Pause:
    seconds: float


# A future that completes once nobody waits for the transfer any more.
Abandoned = Future[None]


@dataclass(slots=True)
class Transfer:
    """The step that moves data between a file and a stream. Its outcome is what `run` returns.

    Under asyncio the step runs in a thread, since files block, and since grpc.aio can lose the
    status of a stream that the server ends while the client writes.
    """

    run: Callable[[Abandoned], object]


Steps = Generator[Send | Pause | Transfer, Any, T]


def in_thread(work: Callable[[], T]) -> Steps[T]:
    """Does work that blocks, such as on a file, without holding up an event loop."""

    def attempt(abandoned: Abandoned) -> Future[T]:
        # The future carries an exception back to the operation, which may want to handle it.
        outcome = Future[T]()
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)
        return outcome

    outcome: Future[T] = yield Transfer(attempt)
    return outcome.result()


def _run(connection: Connection, steps: Steps[T]) -> T:
    outcome: object = None
    with closing(steps):
        while True:
            try:
                step = steps.send(outcome)
            except StopIteration as end:
                result: T = end.value
                return result
            if isinstance(step, Pause):
                time.sleep(step.seconds)
            elif isinstance(step, Transfer):
                outcome = step.run(Abandoned())
            else:
                outcome = send(connection, step)


async def _in_thread(transfer: Transfer) -> object:
    abandoned = Abandoned()
    work = asyncio.get_running_loop().run_in_executor(None, transfer.run, abandoned)
    try:
        return await asyncio.shield(work)
    except asyncio.CancelledError:
        abandoned.set_result(None)
        # The caller may close or remove the file next, so the thread must be done with it.
        await asyncio.gather(work, return_exceptions=True)
        raise


async def _run_async(connection: Connection, steps: Steps[T]) -> T:
    outcome: object = None
    with closing(steps):
        while True:
            try:
                step = steps.send(outcome)
            except StopIteration as end:
                result: T = end.value
                return result
            if isinstance(step, Pause):
                await asyncio.sleep(step.seconds)
            elif isinstance(step, Transfer):
                outcome = await _in_thread(step)
            else:
                outcome = await send_async(connection, step)


def _document(method: Any, operation: Callable[..., object], returns: object = None) -> None:
    """Makes help() show the operation's parameters and text, and what the method returns."""
    functools.update_wrapper(method, operation)
    signature = inspect.signature(operation)
    handle, *others = signature.parameters.values()
    method.__signature__ = signature.replace(
        parameters=[inspect.Parameter("self", handle.kind), *others],
        return_annotation=returns or get_args(signature.return_annotation)[-1],
    )


def blocking(operation: Callable[Concatenate[H, P], Steps[T]]) -> Callable[Concatenate[H, P], T]:
    def method(self: H, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _run(self._connection, operation(self, *args, **kwargs))

    _document(method, operation)
    return method


def awaitable(
    operation: Callable[Concatenate[H, P], Steps[T]],
) -> Callable[Concatenate[H, P], Coroutine[Any, Any, T]]:
    async def method(self: H, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await _run_async(self._connection, operation(self, *args, **kwargs))

    _document(method, operation)
    return method


def iterating(
    pages: Callable[Concatenate[H, P], Iterator[Steps[list[T]]]],
) -> Callable[Concatenate[H, P], Iterator[T]]:
    """Makes a method that iterates over the items of all pages.

    `pages` yields an operation for each page, and is resumed only once that operation has run.
    """

    def method(self: H, /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        for page in pages(self, *args, **kwargs):
            yield from _run(self._connection, page)

    _document(method, pages, Iterator)
    return method


def async_iterating(
    pages: Callable[Concatenate[H, P], Iterator[Steps[list[T]]]],
) -> Callable[Concatenate[H, P], AsyncIterator[T]]:
    async def method(self: H, /, *args: P.args, **kwargs: P.kwargs) -> AsyncIterator[T]:
        for page in pages(self, *args, **kwargs):
            for item in await _run_async(self._connection, page):
                yield item

    _document(method, pages, AsyncIterator)
    return method
