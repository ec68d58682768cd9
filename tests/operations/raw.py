"""Calls that go around the Python package, and so around its checks."""

import grpc
from svgdb.v1 import service_pb2

SERVICE = service_pb2.DESCRIPTOR.services_by_name["VectorService"]
REFLECTION = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"


def channel_to(server, credentials=None):
    options = [
        ("grpc.enable_http_proxy", 0),
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.max_receive_message_length", -1),
    ]
    if credentials is None:
        return grpc.insecure_channel(server.address, options)
    return grpc.secure_channel(server.address, credentials, options)


def start(channel, method, requests, **options):
    """Starts a call. `requests` yields bytes, as on the wire every RPC is a stream each way."""
    path = method if method.startswith("/") else f"/{SERVICE.full_name}/{method}"
    return channel.stream_stream(path)(iter(requests), **options)


def finish(call):
    """Returns the name of the status, its message, and the replies."""
    try:
        replies = list(call)
    except grpc.RpcError:
        replies = []
    return call.code().name, call.details(), replies


def call(channel, method, *requests, **options):
    encoded = [r if isinstance(r, bytes) else r.SerializeToString() for r in requests]
    return finish(start(channel, method, encoded, **options))


def field(number, content):
    """Encodes a string or a message."""
    size, length = len(content), bytearray()
    while size >= 0x80:
        length.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([number << 3 | 2, *length, size]) + content
