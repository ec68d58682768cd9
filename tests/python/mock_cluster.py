"""Nodes that give set answers, and a link to one that can be cut, all on loopback."""

import contextlib
import select
import socket
import threading
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor

import grpc
from svgdb.v1 import cluster_pb2
from svgdb.v1 import service_pb2 as pb


def sample_cluster():
    """A cluster with a draining node, values from a newer server, and control characters."""
    first = {"name": "a", "address": "a:1", "state": "NODE_STATE_UP", "replicas": 1, "points": 7}
    second = {"name": "b", "address": "b:1", "state": 9, "draining": True, "replicas": 1}
    replicas = [
        {"node": "a", "state": "REPLICA_STATE_SERVING", "position": 5, "points": 7},
        {"node": "b", "state": "REPLICA_STATE_CATCHING_UP", "leaving": True, "lag": 5},
    ]
    return cluster_pb2.Cluster(
        node="a",
        nodes=[first, second],
        shards=[{"collection": "docs", "number": 0, "replicas": replicas}],
        log_sync="LOG_SYNC_DELAYED",
        log_copies=3,
        warnings=["NATS does not sync\x1b[2J"],
    )


class MockNode(grpc.GenericRpcHandler):
    """Records each request. Its replies are empty, unless answer() has set them."""

    def __init__(self):
        self.requests = defaultdict(list)
        self._answers = defaultdict(deque)
        options = [("grpc.http2.max_ping_strikes", 0)]
        self._server = grpc.server(ThreadPoolExecutor(4), [self], options=options)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def answer(self, method, *answers):
        """Sets the next answers: each a reply, a status code, or a function to run first."""
        self._answers[method].extend(answers)

    def service(self, details):
        method = details.method.rpartition("/")[2]

        def serve(data, context):
            request = getattr(pb, method + "Request").FromString(data)
            self.requests[method].append(request)
            reply = getattr(pb, method + "Response")()
            if method == "Search":
                reply = pb.SearchResponse(results=[{}] * len(request.queries))
            answer = self._answers[method].popleft() if self._answers[method] else reply
            if isinstance(answer, grpc.StatusCode):
                context.abort(answer, "shard 1: no replica")
            if callable(answer):
                answer(context)
                answer = reply
            return answer.SerializeToString()

        if method == "Restore":
            return grpc.stream_unary_rpc_method_handler(lambda parts, c: serve(b"".join(parts), c))
        if method == "Snapshot":
            return grpc.unary_stream_rpc_method_handler(lambda data, c: iter([serve(data, c)]))
        return grpc.unary_unary_rpc_method_handler(serve)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._server.stop(None).wait()


class Link:
    """Forwards TCP to a node. While `cut` is set, it drops all bytes and closes nothing."""

    def __init__(self, target):
        self.cut = threading.Event()
        self.connections = 0
        self._forgotten = 0
        self._port = int(target.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._forward)
        self._thread.start()

    def forget(self):
        """Drops all further bytes of the connections made so far, as a NAT does after a while."""
        self._forgotten = self.connections

    def _forward(self):
        peers, numbers = {}, {}
        while True:
            ready = select.select([self._stopped, self._listener, *peers], [], [])[0][0]
            if ready is self._stopped:
                break
            if ready is self._listener:
                near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self._port))
                peers |= {near: far, far: near}
                numbers[near] = numbers[far] = self.connections
                self.connections += 1
                continue
            with contextlib.suppress(ConnectionError):
                if data := ready.recv(1 << 16):
                    if not self.cut.is_set() and numbers[ready] >= self._forgotten:
                        peers[ready].sendall(data)
                    continue
            peers.pop(peers[ready]).close()
            peers.pop(ready).close()
        for each in *peers, self._listener, self._stop, self._stopped:
            each.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._stop.send(b"!")
        self._thread.join()


@contextlib.contextmanager
def unanswered_port():
    """Gives an address at which a TCP connect hangs, since its queue is full."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as listener:
        host, port = listener.getsockname()
        with socket.create_connection((host, port)):
            yield f"{host}:{port}"
