"""A real svgdb-server, on a free loopback port."""

import os
import re
import subprocess
import threading
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARIES = Path(os.environ.get("SVGDB_BIN", ROOT / "build/bin"))


class Server:
    def __init__(self, data_dir):
        self._data_dir = data_dir
        self.address = "127.0.0.1:0"
        self.start()

    def start(self):
        """Returns once the server is ready. A restart keeps the address."""
        flags = ["--data-dir", self._data_dir, "--listen", self.address, "--metrics-listen", ""]
        self._process = subprocess.Popen(
            [BINARIES / "svgdb-server", *flags, "--log-level", "info"],
            stderr=subprocess.PIPE,
            text=True,
        )
        log = ""
        for line in self._process.stderr:
            log += line
            if re.search(r"\bready\b", line):
                self.address = re.search(r"listening on (127\.0\.0\.1:\d+)", log)[1]
                threading.Thread(target=self._process.stderr.read, daemon=True).start()
                return
        raise RuntimeError(f"the server did not start:\n{log}")

    def kill(self):
        self._process.kill()
        self._process.wait()
