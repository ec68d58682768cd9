"""Support for gevent and eventlet, which turn gRPC's streaming threads into greenlets."""

import functools
import sys

from ._errors import FailedPreconditionError


@functools.cache
def _make_grpc_yield_to_gevent() -> None:
    from grpc.experimental.gevent import init_gevent

    init_gevent()


def prepare_for_streams() -> None:
    """Keeps a stream's greenlet from blocking inside gRPC and starving the one that feeds it."""
    gevent, eventlet = sys.modules.get("gevent.monkey"), sys.modules.get("eventlet.patcher")
    if gevent is not None and gevent.is_module_patched("threading"):
        _make_grpc_yield_to_gevent()
    if eventlet is not None and eventlet.is_monkey_patched("thread"):
        raise FailedPreconditionError(
            "gRPC cannot stream a snapshot while eventlet has patched threads; pass thread=False "
            "to eventlet.monkey_patch(), use gevent, or run the svgdb command"
        )
