"""The command line of svgdb-migrate."""

import argparse
import importlib
import re
import sys
from typing import Any

from .._client import Client
from .._errors import Error
from ._copy import Reshaping, copy

# The help for each source's location, and its word for a collection.
_SOURCES = {
    "chroma": ("A directory or an http(s) URL; a token is read from $CHROMA_API_KEY", "COLLECTION"),
    "qdrant": ("A directory or an http(s) URL; a key is read from $QDRANT_API_KEY", "COLLECTION"),
    "pgvector": ("A postgresql:// URL or a connection string; $PGPASSWORD is read", "TABLE"),
}
_RESHAPING = {
    "--id-field": "Take the ids from this payload field",
    "--metadata-field": "Move the keys of this dict to the top of the payload",
    "--unnamed-vector": "Make this vector the unnamed one, which the frameworks' stores search",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="svgdb-migrate",
        description="Copies a collection into svgdb, with its ids, payloads and metric, and checks "
        "the count. After an interruption, run it again.",
    )
    commands = parser.add_subparsers(dest="kind", required=True)
    added = {}
    for kind, (location, name) in _SOURCES.items():
        added[kind] = command = commands.add_parser(kind, help=f"Needs svgdb[{kind}]")
        command.add_argument("source", metavar="SOURCE", help=location)
        command.add_argument("collection", metavar=name, help="What to copy")
        command.add_argument("--name", help="The collection to write; default the source's name")
        for flag, meaning in _RESHAPING.items():
            command.add_argument(flag, metavar="NAME", help=meaning)
        target = command.add_mutually_exclusive_group()
        target.add_argument("--path", help="Write into the local database in this directory")
        target.add_argument("--server", help="Default $SVGDB_SERVER, then 127.0.0.1:50051")
    chroma, pgvector = added["chroma"], added["pgvector"]
    chroma.add_argument("--tenant", default="default_tenant")
    chroma.add_argument("--database", default="default_database")
    chroma.add_argument("--text-field", default="text", help="The payload field for each document")
    pgvector.add_argument("--id-column", help="Default the primary key")
    pgvector.add_argument("--vector-column", help="Default all; several become named vectors")
    pgvector.add_argument(
        "--metric", choices=["l2", "cosine", "dot", "l1"], help="Default that of the column's index"
    )
    pgvector.add_argument("--where", metavar="SQL", help="Copy only the rows that meet this")
    return parser


def _say(message: object) -> None:
    """Prints one line. The message may quote the source's data, so controls are escaped."""
    line = re.sub(r"\s*\n\s*", " ", str(message).strip())
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
    print(f"svgdb-migrate: {shown}", file=sys.stderr)


def _migrate(arguments: Any) -> str:
    module = importlib.import_module(f"._{arguments.kind}", __package__)
    with (
        module.open_source(arguments) as source,
        Client(arguments.server)
        if arguments.path is None
        else Client.local(arguments.path) as client,
    ):
        name = arguments.name or source.name
        reshaping = Reshaping(
            arguments.id_field, arguments.metadata_field, arguments.unnamed_vector
        )
        points = copy(source, client, name, reshaping, lambda note: _say(f"note: {note}"))
    return f"Copied {points} point{'s' * (points != 1)} into {name!r}; the counts agree."


def main() -> int:
    arguments = _parser().parse_args()
    try:
        print(_migrate(arguments))
    except KeyboardInterrupt:
        _say("interrupted; run the same command again to finish")
        return 130
    except (Error, ModuleNotFoundError) as error:
        _say(error)
        return 1
    except Exception as error:  # The sources' libraries have no common base class.
        _say(f"cannot read from {arguments.kind}: {type(error).__name__}: {error}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
