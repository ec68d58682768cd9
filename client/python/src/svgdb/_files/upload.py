"""The operation that uploads files."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any, TypedDict, Unpack

from .._arguments import flag, is_integer, refuse, text, texts
from .._credentials import FilePath
from .._errors import Error, InvalidArgumentError
from .._extras import importing
from .._features import encode_only_if
from .._filters import JsonFilter
from .._handles import CollectionHandle
from .._pins import pin_collection
from .._progress import progress_bar
from .._reads import scroll
from .._records import VectorInfo
from .._rpc import write
from .._steps import Steps, in_thread
from .._upload import with_outcome
from ..v1 import service_pb2 as pb
from .cli_points import read_with_cli
from .columns import Wishes
from .paths import TABLE_FORMATS, File, list_files
from .table import in_file

_MAX_ID = 2**64 - 1


class TextOptions(TypedDict, total=False):
    """The flags of `svgdb import` for text files."""

    encoding: str
    delimiter: str
    decimal_mark: str
    quoting: str
    dialect: str
    no_header: bool
    column_names: Sequence[str]
    text_columns: Sequence[str]
    number_columns: Sequence[str]
    date_format: str | Sequence[str]


def upsert_file(
    collection: CollectionHandle,
    path: FilePath | Iterable[FilePath],
    *,
    format: str | None = None,
    id_column: str | None = None,
    no_id_column: bool = False,
    first_id: int | None = None,
    append: bool = False,
    vector_column: str | None = None,
    coordinate_columns: Iterable[str] | None = None,
    vector_columns: Mapping[str, str] | Sequence[str] | None = None,
    using: str | None = None,
    payload_columns: Iterable[str] | None = None,
    progress: bool | None = None,
    only_if: JsonFilter | None = None,
    **options: Unpack[TextOptions],
) -> Steps[int]:
    """Streams the rows of files into the collection, in bounded memory. Returns how many it wrote.

    Each request is atomic but a file is not. After a failure, the error's `stored` counts the rows
    that were written, and the upload can be repeated. What it assumed or left out is a warning.

    Args:
        path: A file, a folder of Parquet, Arrow or HDF5 files, or a list of these. Those formats
            need svgdb[files], and those of `svgdb import`, such as CSV, need svgdb[server].
        format: "parquet", "arrow", "hdf5", or a format of `svgdb import`. By default detected.
        id_column: By default the column named "id" in any letter case.
        no_id_column: Numbers the rows, and keeps a column named "id" as payload.
        first_id: The number of the first row, in files without ids. By default 0, so a second such
            upload replaces the points of the first.
        append: Numbers rows without ids on from the collection's highest id.
        vector_column: A column of lists. By default the one named "vector" or "embedding".
        coordinate_columns: In its place, a column for each coordinate.
        vector_columns: In its place, the column of each named vector, as in upsert_table().
        using: The named vector that the one vector of each row is for.
        payload_columns: By default all the others. Here and in `coordinate_columns`, an entry may
            be a range such as "d0..d383", or a prefix such as "d*".
        progress: Whether to show a progress bar. By default, only in a terminal or a notebook.
        only_if: As in upsert().
        options: The flags of `svgdb import` for text files, such as delimiter=";".
    """
    for option in options.keys() - TextOptions.__optional_keys__:
        raise InvalidArgumentError(f"{option} is not an argument of upsert_file")
    if isinstance(vector_columns, list | tuple):
        vector_columns = dict(zip(vector_columns, vector_columns, strict=True))
    if not isinstance(vector_columns, Mapping | None):
        raise refuse("vector_columns", vector_columns, "a dict or a list of columns")
    wishes = Wishes(
        id_column=_optional(text, "id_column", id_column),
        no_id_column=flag("no_id_column", no_id_column),
        vector_column=_optional(text, "vector_column", vector_column),
        coordinate_columns=_optional(texts, "coordinate_columns", coordinate_columns),
        vector_columns={k: text("vector_columns", v) for k, v in (vector_columns or {}).items()},
        payload_columns=_optional(texts, "payload_columns", payload_columns),
        using=_optional(text, "using", using),
    )
    _check_at_most_one(id_column=id_column, no_id_column=no_id_column)
    _check_at_most_one(first_id=first_id is not None, append=flag("append", append))
    _check_at_most_one(using=using, vector_columns=vector_columns)
    _check_at_most_one(
        vector_column=vector_column,
        coordinate_columns=wishes.coordinate_columns,
        vector_columns=vector_columns,
    )
    if first_id is not None and not (is_integer(first_id) and 0 <= first_id <= _MAX_ID):
        raise refuse("first_id", first_id, "an integer from 0 to 2**64 - 1")
    files = yield from in_thread(lambda: list_files(path, _optional(text, "format", format)))

    pin = yield from pin_collection(collection)
    assert pin is not None
    pinned = CollectionHandle(collection, pin.name)
    common = pb.UpsertRequest(
        collection=pin.name, only_if=(yield from encode_only_if(pinned, only_if))
    )
    numbers = _RowNumbers(first_id)
    if append:
        yield from numbers.skip_stored(pinned)

    stored = written = 0
    size_before, total_size = 0, sum(file.size for file in files) or 1
    with progress_bar(pin.name, None, progress) as advance:
        for file in files:
            stored_before = stored
            with closing(_read(file, wishes, options, pin.vectors)) as batches:
                while True:
                    sent = range(stored, stored)
                    try:
                        if (batch := (yield from in_thread(lambda: next(batches, None)))) is None:
                            break
                        request, share = batch
                        numbers.fill(request)
                        request.MergeFrom(common)
                        sent = range(stored, stored + len(request.points))
                        written += (yield from write(pinned, request, pb.UpsertResponse)).upserted
                        yield from pin.check()
                    except Error as error:
                        # A reader counts the file's rows, and the server those of the request.
                        message = in_file(str(error), stored - stored_before if sent else 0)
                        placed = type(error)(f"{file.path}: {message}")
                        raise with_outcome(placed, sent) from error.__cause__
                    stored = sent.stop
                    advance(len(sent), (size_before + share * file.size) / total_size)
            size_before += file.size
    return written


def _optional(read: Any, name: str, value: object) -> Any:
    return None if value is None else read(name, value)


def _check_at_most_one(**arguments: object) -> None:
    given = [name for name, value in arguments.items() if value]
    if len(given) > 1:
        raise InvalidArgumentError(f"pass either {given[0]} or {given[1]}, not both")


def _read(
    file: File, wishes: Wishes, options: TextOptions, fields: Mapping[str, VectorInfo]
) -> Generator[tuple[pb.UpsertRequest, float], None, None]:
    if file.format not in TABLE_FORMATS:
        yield from read_with_cli(file, wishes, options)
        return
    if options:
        raise InvalidArgumentError(f"{next(iter(options))} is only for text files")
    with importing("This format", "pyarrow", "files"):
        from .table_points import read_table
    yield from read_table(file, wishes, fields)


class _RowNumbers:
    """Gives consecutive ids to points that have none, above the numeric ids that it has seen."""

    def __init__(self, first: int | None) -> None:
        self._is_chosen = first is not None
        self._next = int(first or 0)

    def skip_stored(self, collection: CollectionHandle) -> Steps[None]:
        numeric = {"$id": {"$gte": 0}}
        for page in scroll(collection, numeric, with_payload=False, with_vector=False):
            if points := (yield from page):
                self._next = int(points[-1].id) + 1

    def fill(self, request: pb.UpsertRequest) -> None:
        for point in request.points:
            if not point.HasField("id"):
                if self._next > _MAX_ID:
                    raise InvalidArgumentError("the rows' numbers pass 2**64 - 1; lower first_id")
                point.id.number = self._next
            elif self._is_chosen:
                raise InvalidArgumentError(
                    "the file has ids; leave first_id out, or pass no_id_column=True"
                )
            if point.id.HasField("number"):
                self._next = max(self._next, point.id.number + 1)
