"""Reads a PostgreSQL table that has columns of pgvector's types."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InvalidArgumentError, NotFoundError
from .._extras import importing
from .._records import Sparse
from .._specs import AnySpec, SparseSpec, VectorSpec
from ._copy import BATCH_ROWS, Row, Source

with importing("Reading PostgreSQL", "psycopg", "pgvector"):
    import psycopg
    from psycopg import sql

_VECTOR_TYPES = "vector", "halfvec", "sparsevec"
_METRICS = {"l2": "l2", "cosine": "cosine", "ip": "dot", "l1": "l1"}
_INTEGER_TYPES = "int2", "int4", "int8"

# An index counts for a column if it is on the column or on an expression of it, such as a cast, in
# the table or in a partition. A domain counts as its base type.
_COLUMNS = """
SELECT a.attname, coalesce(base.typname, t.typname), greatest(a.atttypmod, t.typtypmod),
       EXISTS (SELECT FROM pg_index i WHERE i.indrelid = a.attrelid AND i.indisprimary
               AND i.indnkeyatts = 1 AND i.indkey[0] = a.attnum),
       ARRAY (SELECT o.opcname::text
              FROM pg_attribute own
                   JOIN pg_depend d ON d.classid = 'pg_class'::regclass
                        AND d.refobjid = own.attrelid AND d.refobjsubid = own.attnum
                   JOIN pg_index i ON i.indexrelid = d.objid
                   JOIN pg_opclass o ON o.oid = i.indclass[0]
              WHERE own.attname = a.attname
                    AND (own.attrelid = a.attrelid
                         OR own.attrelid IN (SELECT relid FROM pg_partition_tree(a.attrelid)))
                    AND (i.indkey[0] = own.attnum
                         OR strpos(pg_get_expr(i.indexprs, i.indrelid), a.attname) > 0))
FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
                    LEFT JOIN pg_type base ON base.oid = t.typbasetype
WHERE a.attrelid = %s AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum
"""
_TABLE = """
SELECT c.oid, n.nspname, c.relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.oid = coalesce(to_regclass(quote_ident(%(name)s)), to_regclass(%(parsed)s))
"""


@dataclass(frozen=True, slots=True)
class _Column:
    name: str
    type: str
    dimension: int  # -1 if the type does not fix it.
    is_key: bool
    operator_classes: list[str]


def _named(columns: list[_Column], name: str, flag: str) -> _Column:
    for column in columns:
        if column.name == name:
            return column
    raise InvalidArgumentError(f"{flag} names {name!r}, which is no column of the table")


def _id_column(columns: list[_Column], chosen: str | None) -> _Column:
    if chosen is not None:
        return _named(columns, chosen, "--id-column")
    for column in columns:
        if column.is_key:
            return column
    raise InvalidArgumentError("the table has no primary key of one column; give --id-column")


def _vector_columns(columns: list[_Column], chosen: str | None) -> dict[str, _Column]:
    """Returns them by the names of their vectors."""
    candidates = columns if chosen is None else [_named(columns, chosen, "--vector-column")]
    found = [
        column
        for column in candidates
        if column.type in _VECTOR_TYPES
        or (column.type == "bit" and (chosen or "bit_hamming_ops" in column.operator_classes))
    ]
    if not found:
        raise InvalidArgumentError("there is no column of the type vector, halfvec or sparsevec")
    if len(found) == 1 and found[0].type != "sparsevec":
        return {"": found[0]}
    return {re.sub(r"[^\w.-]", "_", column.name, flags=re.ASCII): column for column in found}


def _metric_of(column: _Column, chosen: str | None, notes: list[str]) -> str:
    if column.type == "bit":
        return "hamming"
    classes = (re.fullmatch(r"\w+_(l2|cosine|ip|l1)_ops", name) for name in column.operator_classes)
    indexed = sorted({_METRICS[found[1]] for found in classes if found})
    if chosen is None and len(indexed) > 1:
        raise InvalidArgumentError(f"{column.name!r} has indexes for {indexed}; give --metric")
    if chosen is None and not indexed and column.type != "sparsevec":
        notes.append(f"{column.name!r} has no index to show its metric, so it is l2; see --metric")
    if column.type == "sparsevec" and indexed not in ([], ["dot"]):
        notes.append(f"the sparse vector {column.name!r} will be searched by inner product")
    return chosen or next(iter(indexed), "l2")


def _select(column: _Column, form: str) -> Any:
    return sql.SQL(form).format(sql.Identifier(column.name))


def _select_vector(column: _Column) -> Any:
    return _select(column, "{}::real[]" if column.type in ("vector", "halfvec") else "{}::text")


def _select_field(column: _Column) -> Any:
    # JSON gives every type a form, but would write the float 1.0 as the integer 1.
    is_float = column.type in ("float4", "float8")
    return _select(column, "{}::text::float8" if is_float else "to_json({})")


def _vector(column: _Column, value: Any) -> Any:
    if column.type == "bit":
        return np.frombuffer(value.encode(), np.uint8) - ord("0")
    if column.type != "sparsevec":
        return np.array(value, np.float32)
    entries = re.findall(r"(\d+):([^,}]+)", value)  # As in {1:0.5,3:2}/5, which counts from 1.
    return Sparse([int(index) - 1 for index, _ in entries], [float(each) for _, each in entries])


def _row(values: Any, vectors: dict[str, _Column], fields: list[_Column]) -> Row:
    id, *others = values
    if id is None:
        raise InvalidArgumentError("a row's id is null; choose another --id-column, or use --where")
    given = zip(vectors.items(), others, strict=False)
    cells = zip(fields, others[len(vectors) :], strict=True)
    return Row(
        str(id) if isinstance(id, int) and id < 0 else id,
        {name: _vector(column, value) for (name, column), value in given if value is not None},
        {column.name: value for column, value in cells if value is not None},
    )


@contextmanager
def open_source(arguments: Any) -> Iterator[Source]:
    with psycopg.connect(arguments.source) as connection:
        # The count and the rows are then of one moment, whatever is written meanwhile.
        connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        connection.read_only = True
        name = arguments.collection
        is_qualified = re.fullmatch(r'(\w+|"[^"]+")(\.(\w+|"[^"]+"))?', name)
        names = {"name": name, "parsed": name if is_qualified else None}
        if (table := connection.execute(_TABLE, names).fetchone()) is None:
            raise NotFoundError(f"there is no table {name!r}")
        columns = [_Column(*row) for row in connection.execute(_COLUMNS, [table[0]])]
        key = _id_column(columns, arguments.id_column)
        vectors = _vector_columns(columns, arguments.vector_column)
        skipped = {key.name, *(column.name for column in vectors.values())}
        fields = [c for c in columns if c.name not in skipped and c.type not in _VECTOR_TYPES]
        where = sql.SQL(arguments.where or "true")
        rows = sql.SQL("FROM {} WHERE ({})").format(sql.Identifier(*table[1:]), where)

        def ask(query: str, *parts: Any) -> Any:
            found = connection.execute(sql.SQL(query).format(*parts)).fetchone()
            return found and found[0]

        notes: list[str] = []
        specs: dict[str, AnySpec] = {}
        for vector, column in vectors.items():
            metric = _metric_of(column, arguments.metric, notes)
            if column.type == "sparsevec":
                specs[vector] = SparseSpec()
                continue
            dimension, label = column.dimension, sql.Identifier(column.name)
            if dimension < 1:
                query = "SELECT cardinality({0}::real[]) {1} AND {0} IS NOT NULL LIMIT 1"
                if not (dimension := ask(query, label, rows)):
                    raise InvalidArgumentError(f"{column.name!r} is empty, and has no dimension")
            dtype = "float16" if column.type == "halfvec" else "float32"
            specs[vector] = VectorSpec(dimension, metric, dtype=dtype)

        def read() -> Iterator[list[Row]]:
            selected = [_select(key, "{}" if key.type in _INTEGER_TYPES else "{}::text")]
            selected += [*map(_select_vector, vectors.values()), *map(_select_field, fields)]
            with connection.cursor("svgdb_migrate", binary=True) as cursor:
                cursor.execute(sql.SQL("SELECT {} {}").format(sql.SQL(", ").join(selected), rows))
                while page := cursor.fetchmany(BATCH_ROWS):
                    yield [_row(values, vectors, fields) for values in page]

        yield Source(table[2], specs, lambda: ask("SELECT count(*) {}", rows), read, notes)
