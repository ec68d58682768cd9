"""Reads a collection's graph out of a snapshot, by docs/storage.md."""

import io
import struct


def _top_layer(node):
    layer = 0
    while layer < 5 and node % 32 == ((node // 32) * 0x9E3779B1 % 2**32) >> 27:
        layer += 1
        node //= 32
    return layer


def _pages(snapshot):
    stream = io.BytesIO(snapshot[19:])
    while start := stream.read(5):
        kind, size = struct.unpack("<cI", start)
        body = io.BytesIO(stream.read(size + 8)[:size])
        while kind == b"g" and (start := body.read(8)):
            number, size = struct.unpack("<II", start)
            yield number, io.BytesIO(body.read(size))


def count_reachable(collection):
    """Counts the live nodes that edges of the base layer lead to from its root."""
    snapshot = io.BytesIO()
    collection.snapshot(snapshot)
    edges, live, pending = {}, set(), []
    for number, page in _pages(snapshot.getvalue()):
        while start := page.read(9):
            offset, fingerprint = struct.unpack("<BQ", start)
            node = 32 * number + offset
            lists = []
            for _ in range(_top_layer(node) + 1):
                parent, degree = struct.unpack("<IB", page.read(5))
                lists.append((parent, struct.unpack(f"<{degree}I", page.read(4 * degree))))
            parent, edges[node] = lists[0]
            live |= {node} if fingerprint else set()
            pending += [node] if parent == node else []
    reached = set(pending)
    while pending:
        fresh = set(edges[pending.pop()]) - reached
        reached |= fresh
        pending += fresh
    return len(live & reached)
