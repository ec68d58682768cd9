"""A throwaway certificate authority, made with the openssl command."""

import subprocess

_NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]


class Authority:
    def __init__(self, directory, name="ca"):
        self._directory = directory
        self.cert, self._key = self._make(name)

    def issue(self, name, hosts="DNS:localhost,IP:127.0.0.1"):
        """Returns the paths of a certificate and of its key."""
        extensions = ["-addext", f"subjectAltName={hosts}", "-addext", "basicConstraints=CA:FALSE"]
        return self._make(name, "-CA", self.cert, "-CAkey", self._key, *extensions)

    def _make(self, name, *options):
        cert, key = self._directory / f"{name}.pem", self._directory / f"{name}.key"
        files = ["-subj", f"/CN={name}", "-out", cert, "-keyout", key]
        command = ["openssl", "req", "-x509", *_NEW_KEY, *files, *options]
        subprocess.run(command, check=True, capture_output=True)
        return cert, key
