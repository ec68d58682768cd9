"""Reads the API key and the TLS settings from arguments, or else from the CLI's variables.

No message here shows a value that could be a secret.
"""

import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path

import grpc

from ._arguments import flag, refuse, text
from ._errors import InvalidArgumentError

FilePath = str | os.PathLike[str]
Metadata = tuple[tuple[str, str], ...]

_TRUE = "1", "true", "t", "yes", "y"
_FALSE = "", "0", "false", "f", "no", "n"


@dataclass(frozen=True, slots=True)
class Tls:
    credentials: grpc.ChannelCredentials
    server_name: str  # Empty means the host of the address.


@dataclass(frozen=True, slots=True)
class _PemFile:
    origin: str  # The argument or the environment variable that gave the path.
    path: str  # Empty if there is no file.

    def __str__(self) -> str:
        return f"{self.origin} {self.path!r}"

    def read(self, label: str) -> bytes:
        try:
            content = Path(self.path).read_bytes()
        except OSError as error:
            raise InvalidArgumentError(f"cannot read {self}: {error.strerror}") from None
        if f"{label}-----".encode() not in content:
            raise InvalidArgumentError(f"{self} holds no PEM {label.lower()}")
        return content


def _setting(name: str, argument: object) -> tuple[str, object]:
    """Returns where a setting comes from, and its value."""
    if argument is not None:
        return name, argument
    variable = f"SVGDB_{name.upper()}"
    return variable, os.environ.get(variable, "")


def key_metadata(api_key: str | None) -> Metadata:
    origin, key = _setting("api_key", api_key)
    if not isinstance(key, str) or not re.fullmatch("[!-~]*", key):
        raise InvalidArgumentError(
            f"{origin} must be a string of printable ASCII, without spaces or line ends"
        )
    return (("authorization", f"Bearer {key}"),) if key else ()


def _pem_file(name: str, argument: object) -> _PemFile:
    origin, path = _setting(name, argument)
    if isinstance(path, os.PathLike):
        path = os.fsdecode(path)
    if not isinstance(path, str) or re.search("-----BEGIN|\n|\0", path):
        raise InvalidArgumentError(f"{origin} must be the path of a PEM file, not its content")
    return _PemFile(origin, path)


def _certificates(file: _PemFile) -> bytes:
    content = file.read("CERTIFICATE")
    try:
        # Bundles have comments, which need not be ASCII.
        pem = content.decode("ascii", "ignore")
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
    except ssl.SSLError:
        raise InvalidArgumentError(f"{file} holds a damaged PEM certificate") from None
    return content


def _system_roots() -> bytes | None:
    """Returns the system's CAs, which unlike gRPC's own include any that an administrator added.

    None leaves the choice to gRPC.
    """
    bundle = ssl.get_default_verify_paths().cafile
    if bundle is None or "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH" in os.environ:
        return None
    return _PemFile("the system's CA file", bundle).read("CERTIFICATE")


def _identity(cert: _PemFile, key: _PemFile) -> tuple[bytes | None, bytes | None]:
    """Checks and returns the key and the chain. To gRPC, a bad pair is just a failed connection."""
    if not cert.path and not key.path:
        return None, None
    if not cert.path or not key.path:
        raise InvalidArgumentError("client_cert and client_key must be given together")
    chain, private_key = _certificates(cert), key.read("PRIVATE KEY")
    if re.search(rb"BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED", private_key):
        raise InvalidArgumentError(f"{key} has a password; remove it with `openssl pkey`")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(cert.path, key.path, password="")
    except ssl.SSLError:
        raise InvalidArgumentError(
            f"{key} is not a usable key of the first certificate in {cert}"
        ) from None
    return private_key, chain


def _variable_asks_for_tls() -> bool:
    value = os.environ.get("SVGDB_TLS", "")
    if value.lower() not in _TRUE + _FALSE:
        raise refuse("SVGDB_TLS", value, "1 or 0")
    return value.lower() in _TRUE


def load_tls(
    tls: bool | None,
    tls_ca: FilePath | None,
    tls_server_name: str | None,
    client_cert: FilePath | None,
    client_key: FilePath | None,
) -> Tls | None:
    """Reads and checks the PEM files. Returns None for an unencrypted connection."""
    if tls is not None and not flag("tls", tls):
        if tls_ca or tls_server_name or client_cert or client_key:
            raise InvalidArgumentError(
                "tls=False contradicts tls_ca, tls_server_name, client_cert and client_key"
            )
        return None
    ca = _pem_file("tls_ca", tls_ca)
    cert = _pem_file("client_cert", client_cert)
    key = _pem_file("client_key", client_key)
    server_name = text(*_setting("tls_server_name", tls_server_name))
    implied = tls_ca is not None or ca.path or cert.path or key.path or server_name
    if not (tls or _variable_asks_for_tls() or implied):
        return None
    roots = _certificates(ca) if ca.path else _system_roots()
    return Tls(grpc.ssl_channel_credentials(roots, *_identity(cert, key)), server_name)
