"""Measures many collections, tenants beside one another, ordered pages and facets."""

from bench.parts import run_parts

from . import cluster, many, neighbours, pages

_PARTS = {
    "many": many.measure,
    "neighbours": neighbours.measure,
    "pages": pages.measure,
    "cluster": cluster.measure,
}

if __name__ == "__main__":
    run_parts("tenants", __doc__, _PARTS)
