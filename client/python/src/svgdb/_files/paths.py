"""Finds the files that an upload names, and their formats."""

import errno
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from .._arguments import as_rows, is_list, read_path, show
from .._errors import InvalidArgumentError

_MAGIC = {b"PAR1": "parquet", b"ARROW1": "arrow", b"\xff" * 4: "arrow", b"\x89HDF": "hdf5"}
_SUFFIXES = {
    **dict.fromkeys([".parquet", ".parq", ".pq"], "parquet"),
    **dict.fromkeys([".arrow", ".arrows", ".feather", ".ipc"], "arrow"),
    **dict.fromkeys([".h5", ".hdf5", ".hdf"], "hdf5"),
}
TABLE_FORMATS = frozenset(_SUFFIXES.values())
# Files that describe a data set, and hold none of its rows.
_DESCRIPTIONS = ".md", ".json", ".yaml", ".crc"
# What Hive and DuckDB write in a folder's name for a null.
_NULL_PARTITIONS = "__HIVE_DEFAULT_PARTITION__", "NULL"


@dataclass(slots=True)
class File:
    path: Path
    format: str | None  # None leaves it to the svgdb command.
    # The values of the folders such as year=2025 that the file is in.
    partition: dict[str, str | int | None] = field(default_factory=dict)
    size: int = field(init=False)

    def __post_init__(self) -> None:
        self.size = self.path.stat().st_size


def note(path: Path, remark: str) -> None:
    """Tells the user what an upload has assumed or left out."""
    warnings.warn(f"{path}: {remark}", stacklevel=1)


def format_of_name(path: Path) -> str | None:
    return _SUFFIXES.get(path.suffix.lower())


def _format_of(path: Path) -> str | None:
    if path.is_file():  # A pipe cannot be read twice.
        with path.open("rb") as file:
            start = file.read(8)
        for magic, format in _MAGIC.items():
            if start.startswith(magic):
                return format
    return format_of_name(path)


def _natural_order(path: Path) -> list[int | str]:
    """Puts part-2 before part-10."""
    pieces = re.split("([0-9]+)", str(path))
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)]


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Follows links. Skips hidden files, writers' work in progress, and Hugging Face's caches."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    for path in folder.iterdir():
        if not re.fullmatch(r"[._][^=]*|cache-[0-9a-f]{16}.*\.arrow", path.name):
            yield from _walk(path, seen) if path.is_dir() else [path]


def _read_partitions(folder: Path, files: list[File]) -> None:
    for file in files:
        for name in file.path.relative_to(folder).parent.parts:
            key, is_partition, value = name.partition("=")
            if is_partition:
                file.partition[unquote(key)] = None if value in _NULL_PARTITIONS else unquote(value)
    for key in {key for file in files for key in file.partition}:
        having = [file.partition for file in files if file.partition.get(key) is not None]
        if all(re.fullmatch("0|-?[1-9][0-9]{0,17}", str(each[key])) for each in having):
            for each in having:
                each[key] = int(str(each[key]))


def _files_in(folder: Path, format: str | None) -> list[File]:
    if (folder / "_delta_log").exists():
        raise InvalidArgumentError(
            f"{folder} is a Delta table, whose files also hold deleted rows; export it to Parquet"
        )

    formats = {path: _format_of(path) for path in sorted(_walk(folder, set()), key=_natural_order)}
    files = [File(path, own) for path, own in formats.items() if own and format in (None, own)]
    if not files:
        raise InvalidArgumentError(
            f"{folder} holds no Parquet, Arrow or HDF5 file; pass other files as a list of paths"
        )
    if others := [
        p.name for p, own in formats.items() if not own and p.suffix not in _DESCRIPTIONS
    ]:
        note(folder, f"left out {show(others)}, which are not Parquet, Arrow or HDF5")
    _read_partitions(folder, files)
    return files


def list_files(given: object, format: str | None) -> list[File]:
    """Raises OSError for a path that is missing, before anything is stored."""
    format = format and _SUFFIXES.get(f".{format.lower()}", format)
    files = []
    for each in as_rows("path", given) if is_list(given) else [given]:
        path = Path(read_path("path", each))
        if "://" in str(each):
            raise FileNotFoundError(errno.ENOENT, "Download the file first", each)
        if path.is_dir():
            files += _files_in(path, format)
        else:
            files.append(File(path, format or _format_of(path)))
    return files
