"""Qdrant's engine in process, in one segment and on one thread."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import qdrant_edge as qdrant

_BATCH = 250


def build(directory: Path, rows: Iterable[dict[str, Any]], **declarations: Any) -> Any:
    """Returns a shard with a point for each row, which holds that point's vectors by name."""
    directory.mkdir()
    optimizers = qdrant.EdgeOptimizersConfig(default_segment_number=1, indexing_threshold=1)
    config = qdrant.EdgeConfig(optimizers=optimizers, max_search_threads=1, **declarations)
    shard = qdrant.EdgeShard.create(str(directory), config)
    points = itertools.starmap(qdrant.Point, enumerate(rows))
    while batch := list(itertools.islice(points, _BATCH)):
        shard.update(qdrant.UpdateOperation.upsert_points(batch))
    shard.optimize()
    return shard
