"""The points and the server that the parts share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc
from server_process import Server

from bench.compare.truth import Matrix
from bench.passages import sets

_SET = "glosses-e5"


@dataclass(frozen=True)
class Glosses:
    vectors: Matrix
    payloads: list[dict[str, Any]]
    queries: dict[str, Matrix]


def load_glosses() -> Glosses:
    data = sets.load(_SET)
    passages, _ = sets.split(sets.RECIPES[_SET].read())
    return Glosses(data.base, [vars(passage) for passage in passages], data.queries)


def start_server(directory: Path, *flags: object) -> Server:
    return Server(directory, "--http-listen", "127.0.0.1:0", *flags)


def raw_call(channel: grpc.Channel, rpc: str) -> Callable[[bytes], bytes]:
    """Sends a serialised request, and returns the serialised reply."""
    return channel.unary_unary(f"/svgdb.v1.VectorService/{rpc}", bytes, bytes)
