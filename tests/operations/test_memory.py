"""Memory that a mass delete gave back stays given back."""

import re
from pathlib import Path

import numpy as np
import pytest
import svgdb
from sample import wait_until
from server_process import Server

POINTS, DIMENSION = 3000, 4096
VECTOR_BYTES = POINTS * DIMENSION * 4


def mapped_bytes(server, flag):
    """The resident and the whole size of the mappings that have the flag."""
    smaps = Path(f"/proc/{server.process.pid}/smaps").read_text()
    mappings = re.findall(r"^Size: +(\d+).*?^Rss: +(\d+).*?^VmFlags: (.*?)$", smaps, re.M | re.S)
    chosen = [(int(rss), int(size)) for size, rss, flags in mappings if flag in flags.split()]
    return [sum(one[i] for one in chosen) << 10 for i in (0, 1)]


@pytest.mark.skipif(
    not Path("/sys/kernel/mm/transparent_hugepage").exists(), reason="Linux has no huge pages here"
)
def test_the_kernel_is_told_not_to_refill_holes_until_their_rows_are_used_again(tmp_path):
    """Refilling takes minutes, so this reads madvise flags: "hg" allows huge pages, "nh" not."""
    rng = np.random.default_rng(1)
    vectors = rng.standard_normal((POINTS, 4), "f4") @ rng.standard_normal((4, DIMENSION), "f4")
    deleted = np.flatnonzero(rng.random(POINTS) < 0.9)

    def is_given_back():
        return (
            mapped_bytes(server, "hg")[1] == 0 and mapped_bytes(server, "nh")[0] < VECTOR_BYTES / 2
        )

    with Server(tmp_path) as server, svgdb.Client(server.address) as client:
        docs = client.create_collection("docs", DIMENSION)
        docs.upsert(range(POINTS), vectors)
        assert mapped_bytes(server, "hg")[0] > VECTOR_BYTES
        docs.delete(deleted)
        wait_until(is_given_back)
        server.stop()
        server.start()
        assert is_given_back()
        docs.upsert(deleted, vectors[deleted])
        assert mapped_bytes(server, "hg")[0] > VECTOR_BYTES


@pytest.mark.parametrize("spelling", ["1.5g", "1536M", "1.5GiB"])
def test_the_limit_is_spelled_as_for_docker(tmp_path, spelling):
    with Server(tmp_path, environment={"SVGDB_MEMORY_LIMIT": spelling}) as server:
        assert server.metric("svgdb_memory_limit_bytes") == 3 << 29
