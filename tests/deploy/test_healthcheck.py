"""The image's health check, run outside a container."""

import contextlib
import http.server
import os
import socket
import threading

import pytest
from programs import BIN, ROOT, daemon, succeeds, svgdb_server
from security import MODES, write_secrets

VARIABLES = {"open": {}} | {mode: variables for mode, (variables, _) in MODES.items()}


def healthy(api, metrics, **variables):
    addresses = {"SVGDB_LISTEN": api, "SVGDB_METRICS_LISTEN": metrics}
    path = {"PATH": f"{BIN}:{os.defpath}"}
    return succeeds(ROOT / "deploy/healthcheck.sh", env=path | addresses | variables)


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@pytest.mark.parametrize("has_metrics", [True, False], ids=["metrics", "no metrics"])
@pytest.mark.parametrize("mode", VARIABLES)
def test_a_ready_server_is_healthy_and_an_absent_one_is_not(
    tmp_path, closed_port, mode, has_metrics
):
    write_secrets(tmp_path)
    variables = VARIABLES[mode]
    command = [BIN / "svgdb-server", "--listen", "127.0.0.1:0"]
    command += ["--metrics-listen", "127.0.0.1:0" if has_metrics else ""]
    ready = r"listening on (\S+)(?:.*metrics on http://(\S+)/metrics)?.* ready\n"
    with daemon(command, tmp_path / "log", ready, cwd=tmp_path, env=variables) as match:
        addresses = match[1], match[2] or closed_port
        assert healthy(*addresses, **variables)
    assert not healthy(closed_port, closed_port, **variables)


@contextlib.contextmanager
def metrics_page(text):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(text.encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_server_that_reports_loading_is_not_healthy_though_its_port_is_open(tmp_path):
    page = "# HELP svgdb_ready 1 while serving, else 0.\nsvgdb_ready 0\n"
    with svgdb_server(tmp_path) as (api, _), metrics_page(page) as loading:
        assert not healthy(api, loading)
