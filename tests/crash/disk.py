"""A disk that can fail and lose power. disk_shim.cc is the part that runs in the server."""

import enum
import os
import shutil

from server_process import BINARIES


class Fault(enum.IntEnum):
    NONE = 0
    FULL = 1
    WRITES_FAIL = 2
    SYNCS_FAIL = 3
    LOG_IS_NEVER_SYNCED = 4


class Disk:
    """The files under `root`. Only inject() may be called while the server runs."""

    def __init__(self, directory):
        self.root = directory / "disk"
        self._ledger = directory / "ledger"
        self._inodes = self._ledger / "inodes"
        self.root.mkdir(parents=True)
        self._inodes.mkdir(parents=True)
        (self._ledger / "fault").write_bytes(b"\0")
        self.environment = {
            "LD_PRELOAD": BINARIES.parent / "lib/libsvgdb_disk_shim.so",
            "DISK_LEDGER": self._ledger,
        }
        self._settle()

    def inject(self, fault):
        with (self._ledger / "fault").open("r+b") as file:
            file.write(bytes([fault]))

    def cut_power(self, rng, drop_all=False):
        """Keeps what was synced, and a random part of the rest. Returns the bytes dropped."""
        self._drop_all = drop_all
        self._files, self._directories = {}, {}
        for line in (self._ledger / "journal").read_text().split("\n")[:-1]:
            kind, inode, *rest = line.split(" ")
            if kind == "directory":
                self._directories[inode] = dict(entry.split(":") for entry in rest)
            else:
                self._files[inode] = (int(rest[0]), bytes.fromhex(rest[1]))
        dropped = self._cut_directory(self.root, rng)
        self._settle()
        return dropped

    def _cut_directory(self, directory, rng):
        # Journalling file systems keep the changes to a directory in order.
        dropped = 0
        if rng.random() < 0.6:
            synced = self._directories.get(_inode(directory), {})
            for path in list(directory.iterdir()):
                if synced.get(path.name) == _inode(path):
                    continue
                dropped += path.stat().st_size
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            for name, inode in synced.items():
                if not (directory / name).exists() and (self._inodes / inode).exists():
                    os.link(self._inodes / inode, directory / name)
        for path in sorted(directory.iterdir()):
            dropped += (self._cut_directory if path.is_dir() else self._cut_file)(path, rng)
        return dropped

    def _cut_file(self, path, rng):
        size = path.stat().st_size
        synced, content = self._files.get(_inode(path), (0, b""))
        with path.open("r+b") as file:
            if content and rng.random() < 0.5:
                file.write(content)
            if size <= synced:
                return 0
            kept = rng.choice([synced, synced, rng.randint(synced, size), size])
            if self._drop_all:
                kept = synced
            # Blocks can reach the disk out of order. A manifest is only truncated;
            # docs/operations.md says why.
            if path.name.startswith("MANIFEST") or rng.random() < 0.6:
                file.truncate(kept)
                return size - kept
            hole = min(size - kept, rng.choice([4096, size]))
            file.seek(kept)
            file.write(rng.choice([bytes, rng.randbytes])(hole))
            return hole

    def _settle(self):
        """Records all present files and directories as durable."""
        shutil.rmtree(self._inodes)
        self._inodes.mkdir()
        lines = []
        for path in [self.root, *self.root.rglob("*")]:
            if path.is_dir():
                entries = [f"{child.name}:{_inode(child)}" for child in path.iterdir()]
                lines.append(" ".join(["directory", _inode(path), *entries]))
                continue
            size = path.stat().st_size
            content = path.read_bytes().hex() if size <= 64 else ""
            lines.append(f"file {_inode(path)} {size} {content}")
            if not (self._inodes / _inode(path)).exists():
                os.link(path, self._inodes / _inode(path))
        (self._ledger / "journal").write_text("".join(line + "\n" for line in lines))


def _inode(path):
    return str(path.stat().st_ino)
