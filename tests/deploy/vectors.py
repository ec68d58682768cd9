"""Random vectors in files, and the check that a server holds them."""

import json
import math
import random
import struct

import pytest
from programs import svgdb

DIMENSION = 16


def write_vectors(path, rows, seed):
    """Writes an .npy file, and returns its vectors."""
    generator = random.Random(seed)
    vectors = [[generator.gauss(0, 1) for _ in range(DIMENSION)] for _ in range(rows)]
    fields = {"descr": "<f4", "fortran_order": False, "shape": (rows, DIMENSION)}
    header = f"{fields}".ljust(117).encode() + b"\n"
    values = b"".join(struct.pack(f"<{DIMENSION}f", *vector) for vector in vectors)
    path.write_bytes(b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header + values)
    return vectors


def assert_serves(address, collection, vectors):
    """Checks that the collection has as many points as `vectors`, and the same nearest ones."""
    assert int(svgdb(address, "count", collection)) == len(vectors)
    query = [0.5] * DIMENSION
    nearest = sorted((math.dist(query, vector), row) for row, vector in enumerate(vectors))[:3]
    found = svgdb(address, "search", collection, "--vector", json.dumps(query), "-k", 3, "--json")
    assert [(hit["distance"], hit["id"]) for hit in json.loads(found)["hits"]] == [
        (pytest.approx(distance, rel=1e-5), row) for distance, row in nearest
    ]
