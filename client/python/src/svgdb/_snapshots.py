"""Operations that stream a whole collection to a file, and back."""

import queue
import threading
from collections.abc import Iterator
from typing import Any

import grpc

from ._arguments import text
from ._catalog import set_layout
from ._credentials import FilePath
from ._errors import CancelledError
from ._handles import C, ClientHandle, CollectionHandle, Handle
from ._rpc import SERVICE, failed, not_retried, wait_for_server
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

    node = yield from wait_for_server(collection)

    def save(abandoned: Abandoned) -> int:
        with writing(file) as output:
            return _download(collection, node, request, output, abandoned)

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
        shards: As in create_collection(), whatever the old collection had.
        replicas: Likewise.
    """
    request = pb.RestoreRequest(name=text("name", name))
    set_layout(request, shards, replicas)
    check_file(file, "read")
    node = yield from wait_for_server(client)

    def load(abandoned: Abandoned) -> None:
        with reading(file) as pieces:
            _upload(client, node, _restore_requests(request, pieces), abandoned)

    yield Transfer(load)
    return client._open(name)


def _download(
    handle: Handle, node: int, request: bytes, output: Writable, abandoned: Abandoned
) -> int:
    rpc: Any = handle._connection.channel(node, transfer=True).unary_stream(SERVICE + "Snapshot")
    call = rpc(request, timeout=handle._timeout, metadata=handle._connection.metadata)
    abandoned.add_done_callback(lambda _: call.cancel())
    size = 0
    try:
        for reply in call:
            data = pb.SnapshotResponse.FromString(reply).data
            write_all(output, data)
            size += len(data)
    except grpc.RpcError as failure:
        raise failed(handle, node, failure) from None
    finally:
        call.cancel()
    return size


def _restore_requests(request: pb.RestoreRequest, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Stays a piece behind the file, so that after a failed read the server lacks the end."""
    for piece in pieces:
        if request.data:
            yield request.SerializeToString()
        request.data = piece
    yield request.SerializeToString()


def _upload(handle: Handle, node: int, requests: Iterator[bytes], abandoned: Abandoned) -> None:
    """Draws `requests` in this thread. gRPC would do it in its own, and swallow their errors."""
    ready: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    wanted = threading.Semaphore(0)

    def take() -> bytes | None:
        wanted.release()
        return ready.get()

    rpc: Any = handle._connection.channel(node, transfer=True).stream_unary(SERVICE + "Restore")
    metadata = handle._connection.metadata
    call = rpc.future(iter(take, None), timeout=handle._timeout, metadata=metadata)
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
    except grpc.RpcError as failure:
        raise not_retried(failed(handle, node, failure)) from None
    except grpc.FutureCancelledError:
        raise CancelledError("the restore was cancelled") from None
    finally:
        call.cancel()
        ready.put(None)
