"""Writes and reads the bytes of a snapshot, at a path or in the caller's open file."""

import errno
import functools
import gzip
import io
import itertools
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from ._arguments import refuse
from ._credentials import FilePath
from ._errors import InvalidArgumentError

_PIECE_BYTES = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"
# This is zlib's default level, which the CLI uses. Python's default is 9, which is slower.
_GZIP_LEVEL = 6


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


def check_file(file: object, method: str) -> None:
    """`method` is "read" or "write"."""
    is_path = isinstance(file, str | os.PathLike) and file != ""
    if not is_path and (isinstance(file, io.TextIOBase) or not hasattr(file, method)):
        raise refuse("file", file, f"a path, or a file that is open in mode '{method[0]}b'")


def write_all(file: Writable, data: bytes) -> None:
    if not isinstance(file, io.RawIOBase):
        file.write(data)
        return
    while data:  # An unbuffered file may take only a part.
        written = file.write(data)
        if written is None:
            raise BlockingIOError(errno.EAGAIN, "the file must be in blocking mode")
        data = data[written:]


@contextmanager
def writing(file: FilePath | Writable) -> Iterator[Writable]:
    """Opens a path, which gets its content only if the block succeeds, or passes on an open file.

    An open file is flushed but not closed.
    """
    if not isinstance(file, str | os.PathLike):
        yield file
        if hasattr(file, "flush"):
            file.flush()
        return
    path = Path(file)
    with ExitStack() as stack:
        is_stream = path.exists() and not path.is_file()
        output: Any = stack.enter_context(path.open("wb") if is_stream else _replacing(path))
        if path.suffix.lower() == ".gz":
            output = stack.enter_context(gzip.GzipFile("", "wb", _GZIP_LEVEL, output, mtime=0))
        yield output


@contextmanager
def _replacing(path: Path) -> Iterator[Writable]:
    target = path.resolve()  # Resolving keeps a symbolic link pointing at the file.
    mode = 0o666
    if target.exists():
        if not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
        mode = stat.S_IMODE(target.stat().st_mode)
    for attempt in itertools.count(1):
        partial = Path(f"{target}.partial-{attempt}")
        with suppress(FileExistsError):
            output = open(partial, "xb", opener=functools.partial(os.open, mode=mode))  # noqa: SIM115
            break
    try:
        with output:
            yield output
            output.flush()
            os.fsync(output.fileno())
        partial.replace(target)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    _sync_directory(target.parent)


def _sync_directory(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # This happens on Windows, and in a write-only directory.
        return
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class _Peeked:
    """Wraps a file, which may be a pipe, so that its first bytes can be inspected."""

    def __init__(self, file: Readable, size: int) -> None:
        self._file = file
        self.start = b""
        while len(self.start) < size and (more := self._read(size - len(self.start))):
            self.start += more

    def _read(self, size: int) -> bytes:
        data = self._file.read(size)
        if not isinstance(data, bytes | bytearray | memoryview):
            raise refuse("the result of file.read()", data, "bytes")
        return bytes(data)

    def read(self, size: int) -> bytes:
        data, self.start = self.start[:size], self.start[size:]
        return data or self._read(size)


@contextmanager
def reading(file: FilePath | Readable) -> Iterator[Iterator[bytes]]:
    """Gives the content in pieces, decompressed if it is gzipped, whatever its name."""
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as opened:
            yield _pieces(opened)
    else:
        yield _pieces(file)


def _pieces(file: Readable) -> Iterator[bytes]:
    content: Any = _Peeked(file, len(_GZIP_MAGIC))
    if content.start == _GZIP_MAGIC:
        content = gzip.GzipFile("", "rb", fileobj=content)
    try:
        while piece := content.read(_PIECE_BYTES):
            yield piece
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InvalidArgumentError(f"the snapshot file is damaged or cut short: {error}") from None
