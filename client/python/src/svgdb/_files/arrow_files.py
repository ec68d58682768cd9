"""Reads Parquet, and Arrow's file and stream formats."""

import mmap
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from .table import BATCH_ROWS, Batch, Table

_READ_BYTES = 1 << 20


def _slice_of(values: range) -> Callable[[range], Any]:
    return lambda rows: pa.array(values[rows.start : rows.stop], pa.int64())


def _table(schema: Any, read: Callable[[list[str]], Iterator[Batch]]) -> Table:
    """pandas saves an unnamed index as a column, and one of evenly spaced numbers as a note."""
    of_pandas = schema.pandas_metadata or {}
    indexes = of_pandas.get("index_columns", [])
    unnamed = [name for name in indexes if str(name).startswith("__index_level_")]
    table = Table([name for name in schema.names if name not in unnamed], read, unnamed)
    for column in of_pandas.get("columns", []):
        if str(column.get("numpy_type")).startswith("period"):
            table.unreadable[column["field_name"]] = "it holds periods; save them with to_timestamp"
    for index in indexes:
        if isinstance(index, dict) and index["name"] is not None:
            values = range(index["start"], index["stop"], index["step"])
            table.made_up[str(index["name"])] = _slice_of(values)
    return table


def _by_name(batch: Any) -> dict[str, Any]:
    return dict(zip(batch.schema.names, batch.columns, strict=True))


def _seconds(intervals: Any) -> Any:
    """pyarrow leaves Parquet's intervals as bytes. A month counts 30 days, as in DuckDB."""

    def convert(packed: bytes) -> float:
        months, days, milliseconds = struct.unpack("<3I", packed)
        return float((30 * months + days) * 86_400 + milliseconds / 1000)

    return pa.array([packed and convert(packed) for packed in intervals.to_pylist()], pa.float64())


@contextmanager
def open_parquet(path: Path) -> Iterator[Table]:
    # With these settings a row group is read page by page, however large it is.
    with (
        path.open("rb") as source,
        pyarrow.parquet.ParquetFile(
            source,
            buffer_size=_READ_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
            arrow_extensions_enabled=True,
        ) as file,
    ):
        intervals = {leaf.path for leaf in file.schema if leaf.converted_type == "INTERVAL"}

        def read(names: list[str]) -> Iterator[Batch]:
            done = 0
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(BATCH_ROWS, [group], names, use_threads=False):
                    done += len(batch)
                    columns = _by_name(batch)
                    columns |= {name: _seconds(columns[name]) for name in intervals & set(columns)}
                    yield columns, done / file.metadata.num_rows

        yield _table(file.schema_arrow, read)


@contextmanager
def open_arrow(path: Path) -> Iterator[Table]:
    """Maps the file, since a writer may have put all its rows into one batch."""
    with path.open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    source = pa.BufferReader(pa.py_buffer(mapped))
    is_stream = mapped[:6] != b"ARROW1"
    reader = pa.ipc.open_stream(source) if is_stream else pa.ipc.open_file(source)

    def whole_batches() -> Iterator[tuple[Any, float]]:
        if is_stream:
            yield from ((batch, source.tell() / len(mapped)) for batch in reader)
            return
        count = reader.num_record_batches
        yield from ((reader.get_batch(i), (i + 1) / count) for i in range(count))

    def read(names: list[str]) -> Iterator[Batch]:
        before = 0.0
        for whole, after in whole_batches():
            batch = whole.select(names)
            batch.validate(full=True)  # Arrow trusts the offsets in a file.
            for start in range(0, len(batch), BATCH_ROWS):
                share = min(1, (start + BATCH_ROWS) / len(batch))
                yield _by_name(batch.slice(start, BATCH_ROWS)), before + share * (after - before)
                if hasattr(mapped, "madvise"):
                    mapped.madvise(mmap.MADV_DONTNEED)
            before = after

    yield _table(reader.schema, read)
