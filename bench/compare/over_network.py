"""Measures svgdb-server, and the peers that are servers, over loopback."""

import json
import logging
import subprocess
from collections.abc import Sequence

import numpy as np

from .curves import RECALLS, Curve
from .datasets import Dataset
from .engines import ENGINES
from .engines.base import ROOT
from .in_process import BUILD_LIMIT_SECONDS
from .results import Run, ServerCosts, SetResult
from .sweep import Sweep, race
from .worker import EngineError, Index

_PROGRAM = ROOT / "build/bin/svgdb-bench-server"
_PEER_QUERIES = 600


def windows_for(curve: Curve) -> list[int]:
    """The narrowest swept window that reaches each recall, or else the widest."""
    widest = max(point["width"] for point in curve)
    return [
        min((point["width"] for point in curve if point["recall"] >= goal), default=widest)
        for goal in RECALLS
    ]


def svgdb_costs(data: Dataset, windows: Sequence[int], *flags: str) -> ServerCosts:
    logging.info("%s: svgdb-server %s", data.name, " ".join(flags))
    files = [data.directory / name for name in ("base.npy", "queries.npy")]
    command = [_PROGRAM, *files, "--metric", data.metric, *flags, "--windows", *windows]
    output = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True).stdout
    parsed = json.loads(output)
    for search in parsed["searches"]:
        ids = np.reshape(search.pop("ids"), (len(data.queries), -1))
        search["recall"] = data.recall(data.queries, ids)
    costs: ServerCosts = parsed
    return costs


def measure_peer(engine: str, data: Dataset, result: SetResult) -> None:
    logging.info("%s: %s", data.name, engine)
    kind = ENGINES[engine]
    with Index(kind, data, kind.grid[0], BUILD_LIMIT_SECONDS) as index:
        sweep = Sweep(index, {}, count=_PEER_QUERIES)
        try:
            index.build()
        except EngineError as error:
            sweep.error = error
        race([sweep])
    if sweep.error is not None:
        result["failures"][engine] = str(sweep.error)
        return
    seconds, curves = index.build_seconds, {"10": sweep.curve}
    result["runs"].append(
        Run(engine=engine, settings=index.settings, build_seconds=seconds, curves=curves)
    )
