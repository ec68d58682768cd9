"""The life of the port that a local client opens for its console."""

import asyncio
import os
import signal
import socket
import webbrowser
from urllib.parse import urlsplit

import pytest
import svgdb
from http_api import HttpApi
from local_servers import await_end, servers_of


def status(console, key):
    return HttpApi(console.url, key).send("GET", "/v1/collections").status


def assert_closed(console):
    with pytest.raises(ConnectionRefusedError):
        status(console, console.key)


def test_each_console_has_its_own_key_and_ends_with_its_owner(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(webbrowser, "open", opened.append)
    with svgdb.Client.local(tmp_path) as client:
        with client.open_console() as first:
            second = client.open_console(browser=False)
            assert opened == [first.url] and urlsplit(first.url).hostname == "127.0.0.1"
            assert [status(first, key) for key in (first.key, second.key, None)] == [200, 401, 401]
        assert_closed(first)
        first.close()
        HttpApi(second.url, second.key).call(
            "POST", "/v1/collections", {"name": "c", "dimension": 1}
        )
        assert client.collection("c").count() == 0
    assert_closed(second)


def test_a_port_can_be_chosen_and_a_dead_server_is_started_again(tmp_path):
    with svgdb.Client.local(tmp_path) as client:
        with socket.create_server(("127.0.0.1", 0)) as taken:
            port = taken.getsockname()[1]
            with pytest.raises(svgdb.FailedPreconditionError, match="in use; choose another port"):
                client.open_console(port=port, browser=False)
        (pid,) = servers_of(tmp_path)
        os.kill(pid, signal.SIGKILL)
        await_end(pid)
        console = client.open_console(port=port, browser=False)
        assert (urlsplit(console.url).port, status(console, console.key)) == (port, 200)
        with pytest.raises(svgdb.InvalidArgumentError):
            client.open_console(port=70_000)


def test_asyncio_has_it_too_but_a_network_client_does_not(tmp_path, client):
    async def main():
        async with svgdb.AsyncClient.local(tmp_path) as local:
            console = await local.open_console(browser=False)
            return status(console, console.key)

    assert asyncio.run(main()) == 200
    with pytest.raises(svgdb.FailedPreconditionError, match="--http-listen"):
        client.open_console()
