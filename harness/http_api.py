"""Calls the HTTP API of a real server, on one connection that is kept alive."""

import http.client
import json
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit


@dataclass(frozen=True)
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def error(self) -> tuple[int, str, str]:
        """The status, and the code and the message in the body."""
        return self.status, self.json["error"]["code"], self.json["error"]["message"]


class HttpApi:
    def __init__(self, url: str, key: str | None = None, tls: ssl.SSLContext | None = None) -> None:
        self.url = url
        self._headers = {"Content-Type": "application/json"}
        if key is not None:
            self._headers["Authorization"] = f"Bearer {key}"
        address = urlsplit(url).netloc
        self.connection = (
            http.client.HTTPConnection(address, timeout=120)
            if tls is None
            else http.client.HTTPSConnection(address, timeout=120, context=tls)
        )

    def send(
        self, method: str, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        """A dict is sent as JSON, bytes as they are, and an iterator of bytes in chunks."""
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        self.connection.request(method, path, data, {**self._headers, **(headers or {})})
        response = self.connection.getresponse()
        return Reply(response.status, response.headers, response.read())

    def call(self, method: str, path: str, body: Any = None) -> Any:
        """Returns the JSON of a call that must succeed."""
        reply = self.send(method, path, body)
        assert reply.status == 200, reply.body
        return reply.json

    def post(self, path: str, body: Any = None) -> Any:
        """Calls a route of a collection, such as "shop/search"."""
        return self.call("POST", f"/v1/collections/{path}", body)

    def __del__(self) -> None:
        self.connection.close()
