"""The fixtures of tests/python and tests/examples."""

import asyncio
import inspect
import os
import socket

import pytest
import svgdb
from mock_cluster import MockNode
from proxy import Proxy
from server_process import BINARIES, Server

# Haystack and Chroma would report their use to their makers.
os.environ |= {"HAYSTACK_TELEMETRY_ENABLED": "False", "ANONYMIZED_TELEMETRY": "False"}


@pytest.fixture(scope="session", autouse=True)
def _without_the_users_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("SVGDB_API_KEY", "SVGDB_TLS", "SVGDB_CLIENT_")):
                patch.delenv(name)
        # Client.local and upsert_file find the programs there.
        patch.setenv("PATH", str(BINARIES), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session")
def _shared_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("data"))
    yield server
    server.kill()


@pytest.fixture
def client(_shared_server):
    """A client of a server that has no collection."""
    with svgdb.Client(_shared_server.address) as client:
        yield client
    with svgdb.Client(_shared_server.address) as cleaner:
        for info in cleaner.list_collections():
            cleaner.drop_collection(info.name)


@pytest.fixture
def docs(client):
    return client.create_collection("docs", 3)


@pytest.fixture
def own_server(tmp_path):
    server = Server(tmp_path / "data")
    yield server
    server.kill()


@pytest.fixture(scope="session")
def model():
    from minilm import MiniLM

    return MiniLM()


@pytest.fixture
def proxy(client):
    proxy = Proxy(client.address)
    yield proxy
    proxy.close()


@pytest.fixture
def nodes():
    """Two mock nodes of a cluster."""
    with MockNode() as first, MockNode() as second:
        yield first, second


@pytest.fixture
def closed_port():
    """An address that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


class _Awaited:
    """Gives an async client or collection the blocking interface."""

    def __init__(self, target, runner):
        self._target, self._runner = target, runner

    def with_timeout(self, timeout):
        return _Awaited(self._target.with_timeout(timeout), self._runner)

    def __getattr__(self, name):
        async def call(*args, **kwargs):
            result = getattr(self._target, name)(*args, **kwargs)
            if inspect.isasyncgen(result):
                return [item async for item in result]
            result = await result
            is_collection = isinstance(result, svgdb.AsyncCollection)
            return _Awaited(result, self._runner) if is_collection else result

        return lambda *args, **kwargs: self._runner.run(call(*args, **kwargs))


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request):
    """Makes clients of one kind, then of the other, so that a test covers both."""
    clients = []
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:

        def connect(address, **options):
            if request.param == "blocking":
                clients.append(svgdb.Client(address, **options))
            else:
                clients.append(_Awaited(svgdb.AsyncClient(address, **options), runner))
            return clients[-1]

        yield connect
        for client in clients:
            client.close()


@pytest.fixture
def either(connect, client):
    """A client like the fixture `client`, first blocking and then asyncio."""
    return connect(client.address)
