"""Carries one request to a local server and its reply back, over a plain Unix socket.

Both functions return the status code, with the reply or the error's text. They raise TimeoutError,
or another OSError if the server has ended. A call is cancelled by closing its connection.
"""

import asyncio
import socket
import struct

from .lease import Lease

# The length of the message, and then that of the RPC's name, or the status code of a reply.
_HEADER = struct.Struct("<IB")
_READ_BYTES = 1 << 16


def _frame(method: str, request: bytes) -> bytes:
    name = method.rpartition("/")[2].encode()
    return b"".join((_HEADER.pack(len(request), len(name)), name, request))


def _add_piece(received: bytearray, piece: bytes) -> tuple[int, bytes] | None:
    """Returns the reply once it is whole."""
    if not piece:
        raise ConnectionResetError("it ended during the call")
    received += piece
    if len(received) < _HEADER.size:
        return None
    size, code = _HEADER.unpack_from(received)
    if len(received) < _HEADER.size + size:
        return None
    return code, bytes(memoryview(received)[_HEADER.size :])


def _take_connection(lease: Lease, timeout: float | None) -> socket.socket:
    try:
        connection = lease.idle.pop()
    except IndexError:
        connection = lease.connect("calls")
    if connection.gettimeout() != timeout:
        connection.settimeout(timeout)
    return connection


def call(lease: Lease, method: str, request: bytes, timeout: float | None) -> tuple[int, bytes]:
    if timeout == 0:
        raise TimeoutError
    connection, received, reply = _take_connection(lease, timeout), bytearray(), None
    try:
        connection.sendall(_frame(method, request), socket.MSG_NOSIGNAL)
        while reply is None:
            reply = _add_piece(received, connection.recv(_READ_BYTES))
    except BaseException:
        lease.disconnect(connection)
        raise
    lease.idle.append(connection)
    return reply


async def call_async(
    lease: Lease, method: str, request: bytes, timeout: float | None
) -> tuple[int, bytes]:
    loop = asyncio.get_running_loop()
    connection, received, reply = _take_connection(lease, 0), bytearray(), None
    try:
        async with asyncio.timeout(timeout):
            await loop.sock_sendall(connection, _frame(method, request))
            while reply is None:
                reply = _add_piece(received, await loop.sock_recv(connection, _READ_BYTES))
    except BaseException:
        lease.disconnect(connection)
        raise
    lease.idle.append(connection)
    return reply
