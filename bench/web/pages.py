"""The time of each page of the console, on a million points and on ten thousand."""

import statistics
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import svgdb
from browser import Browser

from bench.table import print_table

from .glosses import Glosses, load_glosses, start_server

_SIZES = 10_000, 1_000_000
_ROUNDS = 7
_FILTER = '{"topic": "file-06"}'
_PAGES = {
    "Collections": "",
    "Overview": "collections/docs",
    "Points, with facets": "collections/docs/points",
    "Points, filtered and ordered": "collections/docs/points?"
    + urlencode({"filter": _FILTER, "order": "document"}),
    "A point and its neighbours": "collections/docs/point?id=77",
    "Keyword search": "collections/docs/search?text=stringed+instrument",
    "Hybrid search, filtered": "collections/docs/search?"
    + urlencode({"text": "stringed instrument", "id": 77, "filter": _FILTER}),
    "Map, with edges": "collections/docs/map?id=77",
}
# Runs before the page's own scripts, and notes when the finished page has been painted.
_WATCH = """new MutationObserver(([change]) => {
    if (change.target.ariaBusy === "false")
        requestAnimationFrame(() => setTimeout(() => (window.painted ??= performance.now())));
}).observe(document, {subtree: true, attributeFilter: ["aria-busy"]})"""


def _fill(address: str, data: Glosses, size: int) -> None:
    """Beyond the glosses themselves, each point is one of them with noise of a quarter's length."""
    random = np.random.default_rng(1)
    count, dimension = data.vectors.shape
    with svgdb.Client(address) as client:
        docs = client.create_collection("docs", dimension, "cosine", text_fields=["text"])
        for start in range(0, size, count):
            rows = min(count, size - start)
            noise = random.standard_normal((rows, dimension), np.float32) / (4 * dimension**0.5)
            vectors = data.vectors[:rows] + (noise if start else 0)
            docs.upsert(range(start, start + rows), vectors, data.payloads[:rows])


def _milliseconds(browser: Browser, url: str) -> float:
    browser.open(url)
    assert not browser.texts(".failure"), browser.texts(".failure")
    return float(browser.wait(lambda: browser.run("return window.painted")))


def main(scratch: Path) -> None:
    data, rows = load_glosses(), []
    with start_server(scratch / "small") as small, start_server(scratch / "large") as large:
        for server, size in zip((small, large), _SIZES, strict=True):
            _fill(server.address, data, size)
        with Browser(scratch) as browser:
            script = {"source": _WATCH}
            browser.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", script)
            _milliseconds(browser, small.url)
            for name, path in _PAGES.items():
                urls = [f"{server.url}/#/{path}" for server in (small, large)]
                runs = [[_milliseconds(browser, url) for url in urls] for _ in range(_ROUNDS)]
                few, many = map(statistics.median, zip(*runs, strict=True))
                times = {f"{_SIZES[0]:,}": f"{few:.0f}", f"{_SIZES[1]:,}": f"{many:.0f}"}
                first = f"{runs[0][1] / runs[0][0]:.2f}"
                rows.append({"Page": name, **times, "Ratio": f"{many / few:.2f}", "First": first})
    print_table("Milliseconds from a page's request until it is painted", rows)
