"""Operations that stream a whole collection to a file, and back."""

import functools
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from ._arguments import text
from ._catalog import set_layout
from ._credentials import FilePath
from ._errors import CancelledError
from ._handles import C, ClientHandle, CollectionHandle, Handle
from ._rpc import SERVICE, deadline_of, failed, not_retried, wait_for_server
from ._send import Failure, seconds_until
from ._snapshot_files import Readable, Writable, check_file, reading, write_all, writing
from ._steps import Abandoned, Steps, Transfer
from .v1 import service_pb2 as pb


def snapshot(collection: CollectionHandle, file: FilePath | Writable) -> Steps[int]:
    """Saves a copy of the collection as of one moment. Returns its size before any compression.

    Args:
        file: A path, which appears whole and synced or not at all, and is gzipped if it ends in
            .gz. Or an open binary file, which is left open, and after a failure holds a part.
    """
    check_file(file, "write")
    request = pb.SnapshotRequest(collection=collection.name).SerializeToString()
    deadline = deadline_of(collection)
    node = yield from wait_for_server(collection, deadline)

    def save(abandoned: Abandoned) -> int:
        with writing(file) as output, _stream(collection, node, deadline, "Snapshot") as start:
            return _download(start(request), output, abandoned)

    size: int = yield Transfer(save)
    return size


def restore(
    client: ClientHandle[C],
    name: str,
    file: FilePath | Readable,
    *,
    shards: int | None = None,
    replicas: int | None = None,
) -> Steps[C]:
    """Creates a collection from a snapshot, and returns it. It appears whole or not at all.

    Args:
        name: The new collection, which need not have its old name.
        file: A path, or an open binary file, which is read to its end. Either may be gzipped.
        shards: As in create_collection(). The snapshot does not record the old number.
        replicas: As in create_collection().
    """
    request = pb.RestoreRequest(name=text("name", name))
    set_layout(request, shards, replicas)
    check_file(file, "read")
    deadline = deadline_of(client)
    node = yield from wait_for_server(client, deadline)

    def load(abandoned: Abandoned) -> None:
        with reading(file) as pieces, _stream(client, node, deadline, "Restore") as start:
            _upload(start, _restore_requests(request, pieces), abandoned)

    yield Transfer(load)
    return client._open(name)


@contextmanager
def _stream(
    handle: Handle, node: int, deadline: float, method: str
) -> Iterator[Callable[[Any], Any]]:
    """Gives a function that starts the call, and turns the call's failure into an Error."""
    is_upload = method == "Restore"
    with handle._connection.transfer_channel(node) as channel:
        path = SERVICE + method
        rpc: Any = channel.stream_unary(path).future if is_upload else channel.unary_stream(path)
        metadata = handle._connection.metadata
        try:
            yield functools.partial(rpc, timeout=seconds_until(deadline), metadata=metadata)
        except grpc.RpcError as failure:
            error = failed(handle, node, Failure.of(failure))
            raise (not_retried(error) if is_upload else error) from None


def _download(call: Any, output: Writable, abandoned: Abandoned) -> int:
    abandoned.add_done_callback(lambda _: call.cancel())
    size = 0
    try:
        for reply in call:
            data = pb.SnapshotResponse.FromString(reply).data
            write_all(output, data)
            size += len(data)
    finally:
        call.cancel()
    return size


def _restore_requests(request: pb.RestoreRequest, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Holds back one piece, so that after a failed read the server never sees a whole snapshot."""
    for piece in pieces:
        if request.data:
            yield request.SerializeToString()
        request.data = piece
    yield request.SerializeToString()


def _upload(start: Callable[[Any], Any], requests: Iterator[bytes], abandoned: Abandoned) -> None:
    """Iterates `requests` in this thread. gRPC would use its own, and swallow their errors."""
    ready: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    wanted = threading.Semaphore(0)

    def take() -> bytes | None:
        wanted.release()
        return ready.get()

    call = start(iter(take, None))
    try:
        call.add_done_callback(lambda _: wanted.release())
        abandoned.add_done_callback(lambda _: call.cancel())
        for request in requests:
            wanted.acquire()
            if call.done():
                break
            ready.put(request)
        ready.put(None)
        call.result()
    except grpc.FutureCancelledError:
        raise CancelledError("the restore was cancelled") from None
    finally:
        call.cancel()
        ready.put(None)
