"""The ways to secure a server, and the files that they name."""

import runpy

from programs import ROOT

_Authority = runpy.run_path(str(ROOT / "tests/python/certificates.py"))["Authority"]

_TLS = {"SVGDB_TLS_CERT": "server.pem", "SVGDB_TLS_KEY": "server.key"}
_TRUST = ["--tls-ca", "ca.pem"]
_IDENTITY = ["--client-cert", "client.pem", "--client-key", "client.key"]
_KEY = ["--api-key", "secret"]

# The server's variables, and the groups of flags that the CLI then needs.
MODES = {
    "key": ({"SVGDB_API_KEY": "secret"}, [_KEY]),
    "read-only key": ({"SVGDB_READ_ONLY_API_KEY": "secret"}, [_KEY]),
    "keys file": ({"SVGDB_API_KEYS_FILE": "api-keys"}, [_KEY]),
    "TLS": (_TLS, [_TRUST]),
    "mutual TLS and keys file": (
        _TLS | {"SVGDB_TLS_CLIENT_CA": "ca.pem", "SVGDB_API_KEYS_FILE": "api-keys"},
        [_TRUST, _KEY, _IDENTITY],
    ),
}


def write_secrets(directory):
    """Writes the keys and certificates world-readable, so that a container's user can read them."""
    authority = _Authority(directory)
    authority.issue("server")
    authority.issue("client")
    (directory / "api-keys").write_text("read-write secret\n")
    directory.chmod(0o755)
    for file in directory.iterdir():
        file.chmod(0o644)
