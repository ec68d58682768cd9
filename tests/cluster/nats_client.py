"""Just enough of NATS' protocol to look at a test's own servers, and to damage their streams."""

import base64
import json
import socket

BUCKET = "KV_svgdb"
CATALOG = "$KV.svgdb.catalog"


class NatsClient:
    def __init__(self, address):
        host, port = address.rsplit(":", 1)
        self._socket = socket.create_connection((host, int(port)), timeout=3)
        self._lines = self._socket.makefile("rb")
        self._lines.readline()
        self._socket.sendall(b'CONNECT {"verbose": false}\r\n')

    def subscribe(self, subject):
        self._socket.sendall(f"SUB {subject} {subject}\r\n".encode())

    def publish(self, subject, data, reply_to=""):
        self._socket.sendall(f"PUB {subject} {reply_to} {len(data)}\r\n".encode() + data + b"\r\n")

    def receive(self):
        """Returns the next message's data, and the subject for a reply or None."""
        while not (line := self._lines.readline()).startswith(b"MSG"):
            if not line:
                raise ConnectionError("NATS has closed the connection")
            if line.startswith(b"PING"):
                self._socket.sendall(b"PONG\r\n")
        fields = line.decode().split()
        data = self._lines.read(int(fields[-1]) + 2)[:-2]
        return data, fields[3] if len(fields) == 5 else None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._lines.close()
        self._socket.close()


def request(address, subject, data=b""):
    """Returns JetStream's reply, which has an "error" too if there was none."""
    try:
        with NatsClient(address) as client:
            inbox = f"_INBOX.test.{id(client)}"
            client.subscribe(inbox)
            client.publish(subject, data, inbox)
            return json.loads(client.receive()[0])
    except OSError as error:
        return {"error": str(error)}


def call(address, verb, stream, **body):
    """Calls JetStream's API for streams."""
    data = json.dumps(body).encode() if body else b""
    return request(address, f"$JS.API.STREAM.{verb}.{stream}", data)


def stored_catalog(address):
    reply = call(address, "MSG.GET", BUCKET, last_by_subj=CATALOG)
    return base64.b64decode(reply["message"]["data"])


def log_of(address, collection_id, shard=0):
    """The name of a shard's stream."""
    names = request(address, "$JS.API.STREAM.NAMES")["streams"]
    (name,) = (name for name in names if name.split("-")[2:4] == [str(collection_id), str(shard)])
    return name
