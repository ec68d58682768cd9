"""Through nginx, whose default limit of 1 MB a request is below the size of an upload's batches."""

import contextlib
import io
import socket
import subprocess

import numpy as np
import pytest
import svgdb
from server_process import run

CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
  access_log off;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
  uwsgi_temp_path .; scgi_temp_path .;
  server {{
    listen 127.0.0.1:{port} http2 reuseport;
    {setting}
    location / {{ grpc_pass grpc://{server}; }}
  }}
}}
"""
VECTORS = np.random.default_rng(1).standard_normal((600, 1024), dtype=np.float32)


@contextlib.contextmanager
def nginx(folder, client, setting=""):
    """Yields the address of an nginx. The socket only reserves the port, and does not listen."""
    with socket.socket() as reserved:
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        text = CONFIGURATION.format(port=port, setting=setting, server=client.address)
        (folder / "nginx.conf").write_text(text)
        with subprocess.Popen(
            ["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        ) as process:
            try:
                with svgdb.Client(f"127.0.0.1:{port}", retry_seconds=120) as probe:
                    probe.describe_server()
                yield probe.address
            finally:
                process.kill()


def test_the_error_names_the_setting(connect, client, tmp_path):
    wide, snapshot = client.create_collection("wide", 1024), io.BytesIO()
    wide.upsert(range(600), VECTORS)
    wide.snapshot(snapshot)
    with nginx(tmp_path, client) as address:
        proxied = connect(address)
        with pytest.raises(svgdb.ResourceExhaustedError, match=r"client_max_body_size$"):
            proxied.collection("wide").upsert(range(600, 1200), VECTORS)
        with pytest.raises(svgdb.ResourceExhaustedError, match=r"client_max_body_size$"):
            proxied.restore("copy", io.BytesIO(snapshot.getvalue()))
    assert [(info.name, info.points) for info in client.list_collections()] == [("wide", 600)]


def test_an_import_names_the_setting_and_works_with_it(client, tmp_path):
    np.save(tmp_path / "wide.npy", VECTORS)
    with nginx(tmp_path, client) as address:
        refused = run("svgdb", "--server", address, "import", "wide", tmp_path / "wide.npy")
    assert refused.returncode == 1 and "client_max_body_size" in refused.stderr

    with nginx(tmp_path, client, "client_max_body_size 0;") as address:
        run("svgdb", "--server", address, "import", "wide", tmp_path / "wide.npy", check=True)
    assert client.collection("wide").count() == 600
