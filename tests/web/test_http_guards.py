"""What keeps browsers, and clients that are slow or send too much, from doing harm."""

import contextlib
import gzip
import http.client
import resource
import socket
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from http_api import HttpApi
from server_process import StartError

CREATE = "POST", "/v1/collections", {"name": "c", "dimension": 1}
APP = "https://app.example"


def connect(server, first_bytes=b""):
    connection = socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=60)
    connection.sendall(first_bytes)
    return connection


def head(*lines, start="POST /v1/collections/c/points HTTP/1.1"):
    return "\r\n".join([start, "Host: localhost", *lines, "", ""]).encode()


def status_on(connection):
    response = http.client.HTTPResponse(connection)
    response.begin()
    response.read()
    return response.status


def test_a_page_of_another_origin_is_refused_and_changes_nothing(server, api):
    port = urlsplit(server.url).port
    for origin in APP, "null", "", f"http://localhost:{port}", f"{server.url}0", "http://127.0.0.1":
        for method, path, body in CREATE, ("OPTIONS", "/v1/collections", None), ("GET", "/", None):
            reply = api.send(method, path, body, {"Origin": origin, "Content-Type": "text/plain"})
            assert reply.error[:2] == (403, "PERMISSION_DENIED"), origin
            assert "Access-Control-Allow-Origin" not in reply.headers
    linked = {"Sec-Fetch-Site": "cross-site"}
    assert api.send("GET", "/v1/collections", headers=linked).status == 403
    assert api.send("GET", "/", headers=linked).status == 200
    assert api.send(*CREATE, {"Origin": server.url}).status == 200


@pytest.mark.parametrize("flag", ["http://other.example,HTTPS://App.example:443/", "*"])
def test_a_flag_allows_an_origin(serve, flag):
    server = serve("--http-allow-origin", flag, SVGDB_API_KEY="key")
    allowed = "*" if flag == "*" else APP
    preflight = HttpApi(server.url).send("OPTIONS", "/v1/collections", headers={"Origin": APP})
    assert (preflight.status, preflight.headers["Access-Control-Allow-Origin"]) == (200, allowed)
    assert "POST" in preflight.headers["Access-Control-Allow-Methods"]
    assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]
    for key, status in (None, 401), ("key", 200):
        reply = HttpApi(server.url, key).send(*CREATE, {"Origin": APP})
        assert (reply.status, reply.headers["Access-Control-Allow-Origin"]) == (status, allowed)
    lookalike = HttpApi(server.url).send("GET", "/livez", headers={"Origin": APP + ".net"})
    assert lookalike.status == (200 if flag == "*" else 403)


def test_which_host_names_a_server_answers_to(serve):
    local = ["localhost", "LOCALHOST:80", "app.localhost", "localhost.", "127.0.0.2:1", "[::1]:9"]
    names = ["db.example:80", "localhost.db.example", "127.0.0.1.db.example", "localhost:1@a"]
    every = [*local, *names, "192.0.2.1"]
    for server, answered in [
        (serve(), local),
        (serve("--http-allow-host", "db.example"), [*local, names[0]]),
        (serve(SVGDB_API_KEY="key"), every),
        (serve(listen="0.0.0.0:0"), every),
        (serve("--http-allow-host", "svgdb", listen="0.0.0.0:0"), [*local, "192.0.2.1"]),
    ]:
        api = HttpApi(server.url, "key")
        for host in every:
            reply = api.send("GET", "/v1/collections", headers={"Host": host})
            assert reply.status == (200 if host in answered else 403), (server.flags, host)
    assert "there is no API key, and 0.0.0.0:0 is open" in server.log


@pytest.mark.parametrize(
    "flags", [("--http-allow-origin", "app.example"), ("--http-allow-host", "http://db.example")]
)
def test_a_misspelt_allowance_stops_the_server(serve, flags):
    with pytest.raises(StartError, match=flags[0]):
        serve(*flags)


def test_a_malformed_or_oversized_request_is_refused_without_its_rest(server, api):
    api.call(*CREATE)
    chunked = head("Transfer-Encoding: chunked")
    for request, status in [
        (head(f"Content-Length: {65 << 20}"), 413),
        (head(f"Content-Length: {65 << 20}", "Expect: 100-continue"), 413),
        (head("X: " + "x" * 40_000), 431),
        (head(*["X: x"] * 9000)[:-2], 431),
        (b"GET /" + b"x" * 40_000, 431),
        (head("Content-Length: 2", "Content-Length: 3"), 400),
        (head("Content-Length: -1"), 400),
        (head("Content-Length: 5", "Transfer-Encoding: chunked"), 400),
        (head("Transfer-Encoding: gzip"), 400),
        (head("Host: db.example"), 400),
        (chunked + b"zz\r\n", 400),
        (chunked + b"1;" + b"x" * 40_000, 400),
        (b"GET / HTTP/1.1\r\n\r\n", 400),
        (b"GET / HTTP/1.1\n\n", 400),
        (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", 400),
        (b"\x16\x03\x01\x02\x00", 400),
    ]:
        with connect(server, request) as connection:
            assert status_on(connection) == status, request[:80]
            assert connection.recv(1) == b""


def test_requests_may_be_pipelined_or_cut_anywhere(server, api):
    api.call(*CREATE)
    body = b'{"points": [{"id": 1, "vector": [1]}]}'
    chunks = b"5\r\n%b\r\n%x\r\n%b\r\n0\r\n\r\n" % (body[:5], len(body) - 5, body[5:])
    requests = head("Transfer-Encoding: chunked") + chunks
    requests += head(f"Content-Length: {len(body)}", "Expect: 100-continue") + body + b"\r\n"
    requests += head(start="GET /livez HTTP/1.0")
    for step in 1, len(requests):
        with connect(server) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for start in range(0, len(requests), step):
                connection.sendall(requests[start : start + step])
                time.sleep(0.001)
            replies = connection.makefile("rb").read()
        assert replies.count(b"HTTP/1.1 200") == 3 and replies.count(b'{"upserted":1}') == 2
        assert replies.count(b"HTTP/1.1 100 Continue") == 1


def test_bodies_that_would_explode_are_refused_within_the_memory_limit(serve):
    server = serve("--memory-limit", "512m")
    api = HttpApi(server.url)
    api.call(*CREATE)
    path, point = "/v1/collections/c/points", b'{"points": [{"id": 1, "payload": {"a": %b}}]}'
    bomb = gzip.compress(point % (b" " * (200 << 20)), 1)
    assert api.send("POST", path, bomb, {"Content-Encoding": "gzip"}).status == 415
    assert api.send("POST", path, iter([b" " * (1 << 20)] * 70)).status == 413
    million = 1 << 20
    for body, statuses in [
        (point % (b"[" * million + b"]" * million), {400}),
        (b'{"only_if": %b{}%b}' % (b'{"$not":' * 100_000, b"}" * 100_000), {400}),
        (b'{"only_if": {"a": {"$in": [%b0]}}}' % (b"0," * 10 * million), {400}),
        (point % (b"[%b0]" % (b"0," * 15 * million)), {400, 413, 429}),
        (b'{"points": [%b{}]}' % (b"{}," * 20 * million), {400, 429}),
    ]:
        assert api.send("POST", path, body).status in statuses, body[:60]
    nested = b'{"hybrid": {"queries": [' * 100_000 + b"{}" + b"]}}" * 100_000
    assert api.send("POST", "/v1/collections/c/search", nested).status == 400

    with contextlib.ExitStack() as stack:
        for _ in range(30):
            stalled = stack.enter_context(connect(server, head(f"Content-Length: {60 << 20}")))
            with contextlib.suppress(ConnectionError):
                stalled.sendall(b" " * (30 << 20))
        assert api.post("c/points", {"points": [{"id": 1, "vector": [1]}]}) == {"upserted": 1}
        time.sleep(1)  # By now the others count as stalled, and make way for a large body.
        assert api.post("c/count", b"{}" + b" " * (30 << 20)) == {"count": 1}
    assert server.peak_memory_bytes() < 512 << 20


def test_a_body_without_a_key_is_not_read(serve):
    server = serve(SVGDB_API_KEY="key")
    before = server.peak_memory_bytes()
    assert HttpApi(server.url).send("POST", "/v1/collections", b" " * (60 << 20)).status == 401
    assert server.peak_memory_bytes() < before + (16 << 20)


def test_slow_and_idle_connections_are_ended(serve):
    server = serve("--stall-timeout", 1)
    used = connect(server, head(start="GET /livez HTTP/1.1"))
    assert status_on(used) == 200
    with used, connect(server) as idle, connect(server, b"GET / HTTP/1.1\r\nHo") as in_head:
        with connect(server, head("Content-Length: 1000")) as in_body:
            in_body.settimeout(0.1)
            # Each byte is in time, but the whole is not.
            for _ in range(999):
                in_body.sendall(b" ")
                with contextlib.suppress(TimeoutError):
                    assert in_body.recv(12) == b"HTTP/1.1 408"
                    break
            else:
                pytest.fail("the body was never refused")
        assert status_on(in_head) == 408
        assert idle.recv(1) == used.recv(1) == b""


@pytest.mark.parametrize("first_bytes", [b"", b"GET / HT", head("Content-Length: 1000") + b"{"])
def test_a_crowd_of_stalled_clients_holds_up_nobody(serve, first_bytes):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    flags = "--memory-limit", "256m", "--max-running-calls", 1, "--max-waiting-calls", 0
    server = serve(*flags)
    before = server.peak_memory_bytes()
    with contextlib.ExitStack() as stack:
        for _ in range(1500):
            stack.enter_context(connect(server, first_bytes))
        api = HttpApi(server.url)
        api.call(*CREATE)
        assert api.post("c/points", {"points": [{"id": 1, "vector": [1]}]}) == {"upserted": 1}
        assert server.cli("collections").returncode == 0
        assert len(list(Path(f"/proc/{server.pid}/fd").iterdir())) < 400
    assert server.peak_memory_bytes() < before + (64 << 20)


def test_a_client_that_does_not_read_its_reply_holds_no_place(serve):
    server = serve("--max-running-calls", 1, "--max-waiting-calls", 0)
    api, stalled = HttpApi(server.url), HttpApi(server.url)
    api.call(*CREATE)
    api.post("c/points", {"points": [{"id": 1, "vector": [1], "payload": {"a": "x" * 500_000}}]})
    stalled.connection.request("POST", "/v1/collections/c/get", b'{"ids": [%b1]}' % (b"1," * 99))
    response = stalled.connection.getresponse()
    assert api.post("c/count") == {"count": 1}
    assert len(response.read()) > 50_000_000


def test_replies_that_nobody_reads_do_not_fill_the_memory(serve):
    server = serve("--memory-limit", "512m")
    api = HttpApi(server.url)
    api.call(*CREATE)
    point = {"id": 1, "vector": [1], "payload": {"a": "x" * 500_000}}
    api.post("c/points", {"points": [point]})
    stalled = [HttpApi(server.url) for _ in range(20)]
    for each in stalled:
        each.connection.request("POST", "/v1/collections/c/get", b'{"ids": [%b1]}' % (b"1," * 59))
        each.response = each.connection.getresponse()
        assert each.response.status in (200, 429)
    time.sleep(1)  # By now they count as stalled.
    assert api.post("c/points", {"points": [point]}) == {"upserted": 1}
    assert len(api.post("c/get", {"ids": [1] * 60})["points"]) == 60
    assert server.peak_memory_bytes() < 512 << 20


def test_a_full_queue_refuses_with_429(serve):
    server = serve("--max-running-calls", 1, "--max-waiting-calls", 0)
    api = HttpApi(server.url)
    api.call(*CREATE)
    # A restore reads its body in its place, of which there are four.
    request = head("Content-Length: 99", "Expect: 100-continue", start="PUT %s HTTP/1.1")
    with contextlib.ExitStack() as stack:
        for i in range(4):
            restore = connect(server, request % (b"/v1/collections/d%d/snapshot" % i))
            assert stack.enter_context(restore).recv(12) == b"HTTP/1.1 100"
        reply = api.send("GET", "/v1/collections/c/snapshot")
    assert reply.error[:2] == (429, "RESOURCE_EXHAUSTED") and reply.headers["Retry-After"] == "1"
