"""The operation that exports points to Parquet."""

import functools
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from .._arguments import as_list, is_list, read_path
from .._credentials import FilePath
from .._errors import InvalidArgumentError
from .._extras import importing
from .._filters import JsonFilter
from .._handles import CollectionHandle
from .._pins import pin_collection
from .._progress import progress_bar
from .._reads import count, scroll
from .._steps import Steps, in_thread
from .paths import format_of_name


def export_file(
    collection: CollectionHandle,
    path: FilePath,
    filter: JsonFilter | None = None,
    *,
    with_payload: bool | Iterable[str] = True,
    with_vector: bool | Iterable[str] = True,
    progress: bool | None = None,
) -> Steps[int]:
    """Writes the matching points to a Parquet file that upsert_file() reads. Returns how many.

    The file appears whole or not at all, and has a column for each payload field. It needs
    svgdb[files]. The other arguments are as in scroll() and upsert_file().
    """
    target = Path(read_path("path", path))
    if format_of_name(target) != "parquet":
        raise InvalidArgumentError(
            f"{target} must end in .parquet; the command `svgdb export` writes the other formats"
        )
    target.parent.stat()  # Otherwise the error would name a temporary file.
    with importing("Parquet", "pyarrow", "files"):
        from .parquet_writer import ParquetWriter

    pin = yield from pin_collection(collection)
    assert pin is not None
    pinned = CollectionHandle(collection, pin.name)
    if is_list(with_vector):
        kept = with_vector = as_list("with_vector", with_vector)
    else:
        kept = list(pin.vectors) if with_vector else []
    vectors = [vector for name, vector in pin.vectors.items() if name in kept]
    pages = scroll(pinned, filter, with_payload=with_payload, with_vector=with_vector)
    expected, exported = (yield from count(pinned, filter)), 0
    with (
        closing(ParquetWriter(target, vectors)) as writer,
        progress_bar(pin.name, expected, progress) as advance,
    ):
        for page in pages:
            points = yield from page
            yield from in_thread(functools.partial(writer.add, points))
            exported += len(points)
            advance(len(points), None)
        yield from pin.check()
        yield from in_thread(writer.finish)
    return exported
