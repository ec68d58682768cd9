import contextlib

import numpy as np
import pytest
import svgdb
from http_api import HttpApi
from server_process import Server


@pytest.fixture
def serve(tmp_path):
    """Starts a server with HTTP, with further flags and variables."""
    with contextlib.ExitStack() as stack:

        def serve(*flags, listen="127.0.0.1:0", **environment):
            serve.count += 1
            directory = tmp_path / f"data-{serve.count}"
            server = Server(directory, "--http-listen", listen, *flags, environment=environment)
            return stack.enter_context(server)

        serve.count = 0
        yield serve


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def api(server):
    return HttpApi(server.url)


@pytest.fixture
def grpc_client(server):
    with svgdb.Client(server.address) as client:
        yield client


@pytest.fixture
def shop(grpc_client):
    """300 points in three clusters, one for each colour."""
    random = np.random.default_rng(1)
    colours = ["red", "green", "blue"]
    vectors = 4 * np.eye(8)[np.arange(300) % 3] + random.normal(size=(300, 8)) / 2
    payloads = [
        {"colour": colours[i % 3], "n": i, "text": f"a {colours[i % 3]} hat of size s{i % 7}"}
        for i in range(300)
    ]
    shop = grpc_client.create_collection("shop", 8, text_fields=["text"])
    shop.upsert(range(300), vectors, payloads)
    return shop
