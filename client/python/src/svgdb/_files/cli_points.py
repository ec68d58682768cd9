"""Reads the formats of the svgdb command, by running `svgdb encode`."""

import os
import re
import struct
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

from .._arguments import as_list, is_list, text
from .._errors import InvalidArgumentError
from .._programs import find_program
from ..v1.service_pb2 import UpsertRequest
from .columns import Wishes
from .paths import File, note

# The length of a request, and the share of the file that has been read.
_HEADER = struct.Struct("<If")


def _flags(options: Mapping[str, Any]) -> list[str]:
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            flags.append(flag)
        elif value is not None and value is not False:
            values = as_list(name, value) if is_list(value) else [value]
            flags += [f"{flag}={text(name, each)}" for each in values]
    return flags


def _in_pythons_terms(line: str, file: File) -> str:
    """Drops the names of the program and the file, and spells flags as keyword arguments."""
    line = line.removeprefix("svgdb: ").removeprefix("note: ")
    line = line.removeprefix(f"{file.path}: ")
    line = line.replace("csv|", "parquet|arrow|hdf5|csv|")  # In a list of the formats.
    return re.sub(r"(?<![\w\"'])--([a-z-]+)", lambda flag: flag[1].replace("-", "_") + "=", line)


def read_with_cli(
    file: File, wishes: Wishes, options: Mapping[str, Any]
) -> Iterator[tuple[UpsertRequest, float]]:
    """Gives what read_table() does."""
    if wishes.vector_columns:
        raise InvalidArgumentError("vector_columns is only for Parquet, Arrow and HDF5; use using=")
    program = find_program(
        "svgdb", "This format", "read the file with pandas or NumPy, and pass that to upsert()"
    )
    chosen = {name: getattr(wishes, name) for name in Wishes.__slots__ if name != "vector_columns"}
    chosen |= {"format": file.format, "no_payload": wishes.payload_columns == [], **options}
    command = [program, "encode", *_flags(chosen), "--", os.fspath(file.path)]
    # The command makes no call, but would still refuse bad settings for one.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SVGDB_")}
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, env=environment
        ) as process,
    ):
        assert process.stdout is not None
        try:
            while len(header := process.stdout.read(_HEADER.size)) == _HEADER.size:
                size, share = _HEADER.unpack(header)
                if len(request := process.stdout.read(size)) == size:
                    yield UpsertRequest.FromString(request), share
            code = process.wait()
        finally:
            process.kill()
        errors.seek(0)
        lines = [_in_pythons_terms(line, file) for line in os.fsdecode(errors.read()).splitlines()]
    if code != 0:
        raise InvalidArgumentError(lines[-1] if lines else f"{program} ended with the code {code}")
    for line in lines:
        note(file.path, line)
