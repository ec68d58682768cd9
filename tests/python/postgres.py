"""Runs a real PostgreSQL with pgvector, on a Unix socket of its own."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time

import psycopg
from server_process import ROOT

PROGRAMS = ROOT / ".venv/pgvector/bin"
# PostgreSQL refuses to run as root, and in a user namespace it sees another user.
_AS_USER = ["unshare", "--map-user=1000"] if os.geteuid() == 0 else []


@contextlib.contextmanager
def running_postgres():
    """Gives a connection string."""
    directory = tempfile.mkdtemp()  # A socket's path must be short.
    create = [*_AS_USER, PROGRAMS / "initdb", "--no-sync", "-U", "test", "-E", "UTF8", directory]
    subprocess.run(create, check=True, stdout=subprocess.DEVNULL)
    flags = ["-D", directory, "-k", directory, "-h", "", "-F", "-c", "timezone=UTC"]
    with subprocess.Popen([*_AS_USER, PROGRAMS / "postgres", *flags]) as server:
        try:
            source = f"host={directory} user=test dbname=postgres"
            while not _enable_pgvector(source):
                assert server.poll() is None
                time.sleep(0.05)
            yield source
        finally:
            server.terminate()
    shutil.rmtree(directory)


def _enable_pgvector(source):
    with contextlib.suppress(psycopg.OperationalError), psycopg.connect(source) as connection:
        return bool(connection.execute("CREATE EXTENSION vector"))
