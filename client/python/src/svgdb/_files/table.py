"""What the readers of Parquet, Arrow and HDF5 have in common."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

# A batch has few rows, since a file's sizes do not show how long its dictionaries make them.
BATCH_ROWS = 128

# Arrow arrays of one length by name, and the share of the file that has been read with them.
Batch = tuple[dict[str, Any], float]


@dataclass(slots=True)
class Table:
    """An open file.

    Attributes:
        read: Gives at least the named columns, in batches.
        optional: Further columns, which are read only if the caller names them.
        made_up: Columns that are not stored. Each makes the array for a range of rows.
        unreadable: The columns whose values would be misread, each with the reason.
        resolve: Turns a caller's name for a column into the table's.
        usual_id: The column to take if the caller chooses none, and none is named "id".
        usual_vector: The same for the vector.
    """

    names: list[str]
    read: Callable[[list[str]], Iterator[Batch]]
    optional: list[str] = field(default_factory=list)
    made_up: dict[str, Callable[[range], Any]] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    resolve: Callable[[str], str] = str
    usual_id: str | None = None
    usual_vector: str | None = None


def in_file(message: str, first_row: int) -> str:
    """Turns a position in a batch, as in "ids[3] is ...", into the file's row."""
    return re.sub(
        r"^((?:ids|vectors|payloads|points)(?:\['[^']*'\])?)\[(\d+)\]",
        lambda found: f"{found[1]}[{first_row + int(found[2])}]",
        message,
    )
