"""Decides which columns of a file hold which part of a point.

The rules are those of client/formats/columns.cc, and a test compares the two.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from .._arguments import show
from .._errors import InvalidArgumentError

NAMED_VECTORS = "vectors"
_RESERVED = re.compile(r"(payload\.)*((?i:id|vector|embedding)|vectors)")
_LIKELY_ID = re.compile(
    r"(?i:ids|uu?id|guid|pk|key|sku|.*[_. -](uu)?id)|.*[a-z]I[dD]|__index_level_0__"
)


@dataclass(frozen=True, slots=True)
class Wishes:
    """The arguments of upsert_file() that choose columns."""

    id_column: str | None
    no_id_column: bool
    vector_column: str | None
    coordinate_columns: list[str] | None
    vector_columns: dict[str, str]
    payload_columns: list[str] | None
    using: str | None

    def renamed(self, rename: Callable[[str], str]) -> "Wishes":
        return replace(
            self,
            id_column=self.id_column and rename(self.id_column),
            vector_column=self.vector_column and rename(self.vector_column),
            coordinate_columns=self.coordinate_columns and [*map(rename, self.coordinate_columns)],
            vector_columns={name: rename(label) for name, label in self.vector_columns.items()},
            payload_columns=self.payload_columns and [*map(rename, self.payload_columns)],
        )

    def of_vectors(self) -> list[str]:
        chosen = [
            self.vector_column,
            *self.vector_columns.values(),
            *(self.coordinate_columns or []),
        ]
        return [name for name in chosen if name is not None]


@dataclass(slots=True)
class Roles:
    """Exactly one of `vector`, `coordinates`, `named` and `has_struct_of_vectors` is set."""

    id: str | None = None
    vector: str | None = None
    coordinates: list[str] = field(default_factory=list)
    named: Mapping[str, str] = field(default_factory=dict)
    has_struct_of_vectors: bool = False
    payload: list[str] = field(default_factory=list)

    def columns(self) -> list[str]:
        struct = NAMED_VECTORS if self.has_struct_of_vectors else None
        used = [self.id, self.vector, struct, *self.coordinates, *self.named.values()]
        return [name for name in dict.fromkeys([*used, *self.payload]) if name is not None]


def column_of_field(name: str) -> str:
    """A payload field that would be taken for the id or a vector is written as "payload.NAME"."""
    return f"payload.{name}" if _RESERVED.fullmatch(name) else name


def field_of_column(name: str) -> str:
    return name.removeprefix("payload.") if _RESERVED.fullmatch(name) else name


def unstorable(column: str, reason: object) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"cannot store the column {show(column)}: {reason}; leave it out of payload_columns="
    )


def likely_id(names: Sequence[str]) -> str | None:
    return next(filter(_LIKELY_ID.fullmatch, names), None)


def _named(names: Sequence[str], wanted: str) -> list[str]:
    return [wanted] if wanted in names else [n for n in names if n.lower() == wanted.lower()]


def _unmatched(names: Sequence[str], option: str, wanted: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"{option} names {show(wanted)}, which is not among {_list(names)}")


def _list(names: Sequence[str]) -> str:
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return ", ".join(map(show, names[:20])) + more


def _find_one(
    names: Sequence[str], option: str, chosen: str | None, usual: Sequence[str] = ()
) -> str | None:
    found = [n for n in names if n.lower() in usual] if chosen is None else _named(names, chosen)
    if len(found) > 1:
        raise InvalidArgumentError(f"there is both {_list(found)}; choose one with {option}=")
    if chosen is not None and not found:
        raise _unmatched(names, option, chosen)
    return found[0] if found else None


def matching(names: Sequence[str], entry: str) -> list[str]:
    """`entry` is a name, "FIRST..LAST" or "PREFIX*"."""
    if found := _named(names, entry):
        return found
    if entry.endswith("*"):
        return [name for name in names if name and name.lower().startswith(entry[:-1].lower())]
    first, dots, last = entry.partition("..")
    if not (dots and (firsts := _named(names, first)) and (lasts := _named(names, last))):
        return []
    return list(names[names.index(firsts[0]) : names.index(lasts[0]) + 1])


def _find_all(names: Sequence[str], option: str, entries: Sequence[str]) -> list[str]:
    found = []
    for entry in entries:
        if not (matches := matching(names, entry)):
            raise _unmatched(names, option, entry)
        found += matches
    return found


def _find_vectors(names: Sequence[str], wishes: Wishes) -> Roles:
    if wishes.coordinate_columns:
        return Roles(coordinates=_find_all(names, "coordinate_columns", wishes.coordinate_columns))
    if wishes.vector_columns:
        wanted = wishes.vector_columns.items()
        return Roles(named={k: _find_one(names, "vector_columns", v) or "" for k, v in wanted})
    vector = _find_one(names, "vector_column", wishes.vector_column, ("vector", "embedding"))
    if vector is None and NAMED_VECTORS not in names:
        raise InvalidArgumentError(
            f"there is no 'vector' or 'embedding' among {_list(names)}; name the list with "
            "vector_column=, or the numbers with coordinate_columns="
        )
    return Roles(vector=vector, has_struct_of_vectors=vector is None)


def find_roles(names: Sequence[str], wishes: Wishes) -> Roles:
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InvalidArgumentError(f"there are several columns named {show(twice)}; rename them")
    roles = _find_vectors(names, wishes)
    if not wishes.no_id_column:
        roles.id = _find_one(names, "id_column", wishes.id_column, ("id",))
    if roles.id in roles.coordinates or len(set(roles.coordinates)) < len(roles.coordinates):
        raise InvalidArgumentError("coordinate_columns takes in the id, or a column twice")
    if wishes.payload_columns is None:
        taken = set(roles.columns())
        roles.payload = [name for name in names if name not in taken]
    else:
        roles.payload = _find_all(names, "payload_columns", wishes.payload_columns)
    return roles
