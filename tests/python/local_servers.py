"""Finds local servers, and runs their clients in processes of their own."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

# Runs each line of its input, and answers with the result's repr or the error's.
_CLIENT = """
import sys, svgdb
for line in sys.stdin:
    try:
        print(repr(eval(line)), flush=True)
    except svgdb.Error as error:
        print(repr(error), flush=True)
"""


def servers_of(directory):
    """The ids of the running servers whose working directory this is."""
    wanted, found = os.stat(directory), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            is_server = (process / "comm").read_text() == "svgdb-server\n"
            if is_server and os.path.samestat((process / "cwd").stat(), wanted):
                found.append(int(process.name))
    return found


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def await_end(pid):
    deadline = time.monotonic() + 60
    while not has_ended(pid):
        assert time.monotonic() < deadline, "the server is still running"
        time.sleep(0.02)


class Program(subprocess.Popen):
    """A Python process in a session of its own, as in a terminal."""

    def __init__(self, *wrapper):
        super().__init__(
            [*wrapper, sys.executable, "-c", _CLIENT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def tell(self, expression):
        print(expression, file=self.stdin, flush=True)

    def answer(self):
        return self.stdout.readline().strip()

    def ask(self, expression):
        self.tell(expression)
        return self.answer()

    def join(self, directory):
        assert "Client.local" in self.ask(f"(client := svgdb.Client.local({str(directory)!r}))")
        return self
