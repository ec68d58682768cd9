"""Times ordered pages and facets at 100,000 points and at a million."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import svgdb
from server_process import Server

from bench.table import print_table
from bench.timing import race

_SIZES = (100_000, 1_000_000)
_BATCH = 100_000
_ROUNDS = 101
_FILTER = {"language": "de"}


def _fill(client: svgdb.Client, size: int) -> svgdb.Collection:
    random = np.random.default_rng(size)
    docs = client.create_collection(f"docs-{size}", 4)
    for first in range(0, size, _BATCH):
        draws = zip(
            random.integers(1_500_000_000, 1_800_000_000, _BATCH).tolist(),
            (random.zipf(1.3, (_BATCH, 3)) % 1000).tolist(),
            strict=True,
        )
        payloads = [
            {
                "created": datetime.fromtimestamp(moment, UTC).isoformat(),
                "price": moment / 1e6,
                "stars": moment % 5,
                "doc": f"reports/{moment % (size // 10)}.pdf",
                "language": "de" if moment % 11 == 0 else "en",
                "tags": [f"tag-{tag}" for tag in tags],
            }
            for moment, tags in draws
        ]
        docs.upsert(range(first, first + _BATCH), random.standard_normal((_BATCH, 4)), payloads)
    return docs


def _reads(docs: svgdb.Collection) -> dict[str, Callable[[], object]]:
    def page(
        field: str, filter: dict[str, Any] | None = None, **options: Any
    ) -> Callable[[], object]:
        read = partial(docs.scroll_page, filter, order_by=field, with_payload=False, **options)
        return partial(read, limit=100, cursor=read(limit=5000).next_cursor)

    return {
        "Page by a time, newest first": page("created", descending=True),
        "Page by a number": page("price"),
        "Page by a string": page("doc"),
        "Page by a number with 5 values": page("stars"),
        "Page by a time, under a filter": page("created", _FILTER),
        "Facet of lists of 1,000 tags": partial(docs.facet, "tags"),
        "The same under a filter": partial(docs.facet, "tags", _FILTER),
        "Facet with a value per 10 points": partial(docs.facet, "doc"),
        "The same under that filter": partial(docs.facet, "doc", _FILTER),
    }


def measure(directory: Path) -> None:
    flags = ("--calibration-cpu", 0)
    with Server(directory, *flags) as server, svgdb.Client(server.address) as client:
        small, large = (_reads(_fill(client, size)) for size in _SIZES)
        rows = []
        for what in small:
            times = race({"small": small[what], "large": large[what]}, _ROUNDS)
            shown = (f"{1000 * seconds:.2f} ms" for seconds in times.values())
            row = dict(zip((f"{size:,} points" for size in _SIZES), shown, strict=True))
            rows.append({"Read": what, **row, "Ratio": f"{times['large'] / times['small']:.1f}"})
    print_table("Over gRPC; a page has 100 points", rows)
