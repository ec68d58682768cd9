"""SIGHUP replaces API keys and certificates, and a bad file leaves the old ones in force."""

import shutil
import signal

import pytest
import svgdb
from certificates import Authority
from sample import wait_until
from server_process import Server


def reload(server, outcome):
    seen = server.log.count(outcome)
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: server.log.count(outcome) > seen)


def test_a_server_with_nothing_to_reload_lives_on(tmp_path):
    with Server(tmp_path) as server:
        reload(server, "no file of keys or certificates")
        assert server.cli("collections").returncode == 0
        assert server.stop() == 0 and "stopped" in server.log


def test_keys_are_replaced_for_open_connections_too(tmp_path):
    keys = tmp_path / "keys"
    keys.write_text("read-write old-key\n")
    flags, environment = ["--api-keys-file", keys], {"SVGDB_API_KEY": "fixed-key"}
    with (
        Server(tmp_path / "data", *flags, environment=environment) as server,
        svgdb.Client(server.address, api_key="old-key") as old,
    ):

        def admitted():
            candidates = ["old-key", "new-key", "fixed-key", "other"]
            return {
                k for k in candidates if server.cli("collections", "--api-key", k).returncode == 0
            }

        assert old.list_collections() == []
        for broken in ["", "read-write new-key\nnew-key\n", None]:
            keys.unlink() if broken is None else keys.write_text(broken)
            reload(server, "keeping the old API keys")
            assert admitted() == {"old-key", "fixed-key"}
        keys.write_text("read-only new-key\n")
        reload(server, "reloaded the API keys")
        assert admitted() == {"new-key", "fixed-key"}
        with pytest.raises(svgdb.Error, match="not one of this server's"):
            old.list_collections()
        assert "-key" not in server.log.replace(str(keys), "")


def test_certificates_are_replaced_for_new_connections(tmp_path):
    old, new = Authority(tmp_path, "old"), Authority(tmp_path, "new")
    cert, key, ca = (tmp_path / name for name in ["cert.pem", "key.pem", "client-ca.pem"])

    def install(authority):
        issued = [*authority.issue("server"), authority.cert]
        for source, target in zip(issued, [cert, key, ca], strict=True):
            shutil.copy(source, target)

    def connect(trusted, signer):
        own_cert, own_key = signer.issue("app")
        options = {"tls_ca": trusted.cert, "client_cert": own_cert, "client_key": own_key}
        return svgdb.Client(server.address, retry_seconds=0, **options)

    def admits(trusted, signer):
        try:
            with connect(trusted, signer) as client:
                return client.list_collections() == []
        except svgdb.Error:
            return False

    install(old)
    flags = ["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", ca]
    with Server(tmp_path / "data", *flags) as server, connect(old, old) as early:
        assert early.list_collections() == []
        shutil.copy(new.issue("half")[0], cert)  # A renewal that has not written the key yet.
        reload(server, "keeping the old certificates")
        install(new)
        cert.write_text(cert.read_text() + new.cert.read_text()[:200])
        reload(server, "cut short")
        assert admits(old, old) and not admits(new, new)

        install(new)
        reload(server, "reloaded the certificates")
        assert admits(new, new) and not admits(old, new) and not admits(new, old)
        assert early.list_collections() == []
