"""Compares this build's server with another one, in turns in one run, on Fashion-MNIST.

Both servers run at once, and each round measures one and then the other, so that a machine whose
speed drifts affects both alike. Requests are serialised beforehand and replies are not parsed, so
the client adds little.
"""

import argparse
import contextlib
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import grpc
import svgdb
from server_process import BINARIES, Server
from svgdb.v1 import service_pb2 as pb

from bench.compare.sources import fashion_images
from bench.compare.truth import Matrix
from bench.timing import cpu_clock

_COLLECTION = "images"
# A fixed window and no calibration keep the work of a search the same throughout.
_WINDOW = 20
_FLAGS = ("--calibration-cpu", "0")
_BATCH = 1000
_CALL_ROUNDS = 40

# For each row of the report, the seconds and the server's CPU seconds of each side in each round.
Samples = dict[str, tuple[list[tuple[float, float]], list[tuple[float, float]]]]


def _timed(server: Server, method: str, requests: Sequence[bytes]) -> tuple[float, float]:
    options = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]
    with grpc.insecure_channel(server.address, options) as channel:
        grpc.channel_ready_future(channel).result()
        call: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary(
            f"/svgdb.v1.VectorService/{method}"
        )
        cpu_seconds = cpu_clock(server.pid)
        start, cpu = time.perf_counter(), cpu_seconds()
        for request in requests:
            call(request)
        return time.perf_counter() - start, cpu_seconds() - cpu


def _upsert(vectors: Matrix, first_id: int) -> bytes:
    request = pb.UpsertRequest(collection=_COLLECTION)
    for number, vector in enumerate(vectors, first_id):
        point = request.points.add()
        point.id.number, point.vector.packed = number, vector.tobytes()
        point.payload.fields["topic"].int_value = number % 10
        point.payload.fields["title"].string_value = f"picture {number}"
    return bytes(request.SerializeToString())


def _search(queries: Matrix, *, payloads: bool = False, filtered: bool = False) -> bytes:
    request = pb.SearchRequest(collection=_COLLECTION, k=10, window=_WINDOW)
    for query in queries:
        request.queries.add().vector.packed = query.tobytes()
    request.projection.payload = payloads
    if filtered:
        request.filter.condition.field = "topic"
        request.filter.condition.eq.int_value = 3
    return bytes(request.SerializeToString())


def _calls(queries: Matrix, first_free_id: int) -> Iterator[tuple[str, str, list[bytes]]]:
    """Yields the name of a row, its method, and the requests of one round."""
    batches = [queries[first : first + _BATCH] for first in range(0, 4 * _BATCH, _BATCH)]
    singles = [queries[i : i + 1] for i in range(500)]
    yield "Searches in batches", "Search", [_search(batch) for batch in batches]
    yield "Batches with payloads", "Search", [_search(b, payloads=True) for b in batches]
    yield "Batches under a 10% filter", "Search", [_search(batches[0], filtered=True)]
    yield "Single searches", "Search", [_search(query) for query in singles]
    yield "Empty calls", "DescribeServer", [b""] * 500
    page = pb.ScrollRequest(collection=_COLLECTION, limit=500).SerializeToString()
    yield "Pages of a scroll", "Scroll", [page] * 40
    yield "Single upserts", "Upsert", [_upsert(query, first_free_id) for query in singles[:100]]


@contextlib.contextmanager
def _running(program: Path, directory: Path) -> Iterator[Server]:
    with Server(directory, *_FLAGS, start=False) as server:
        server.program = program
        server.start()
        yield server


def _in_turns(rounds: int, measure: Callable[[int], None]) -> None:
    """Calls `measure` with each side in each round. The sides take turns at going first."""
    for number in range(rounds):
        for side in (number % 2, 1 - number % 2):
            measure(side)


def _measure(programs: Sequence[Path], scratch: Path, import_rounds: int) -> Samples:
    samples: Samples = defaultdict(lambda: ([], []))
    base, queries = fashion_images("train"), fashion_images("t10k")
    upserts = [_upsert(base[i : i + _BATCH], i) for i in range(0, len(base), _BATCH)]

    def import_points(side: int) -> None:
        shutil.rmtree(scratch / str(side), ignore_errors=True)
        with _running(programs[side], scratch / str(side)) as server:
            with svgdb.Client(server.address) as client:
                client.create_collection(_COLLECTION, base.shape[1])
            samples["Import"][side].append(_timed(server, "Upsert", upserts))
            server.stop()

    _in_turns(import_rounds, import_points)
    # Both sides search the same graph, which is the one that the baseline built.
    shutil.rmtree(scratch / "1")
    shutil.copytree(scratch / "0", scratch / "1")
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(_running(program, scratch / str(side)))
            for side, program in enumerate(programs)
        ]

        def measure_row(row: str, method: str, requests: list[bytes]) -> None:
            _in_turns(
                _CALL_ROUNDS,
                lambda side: samples[row][side].append(_timed(servers[side], method, requests)),
            )

        for row, method, requests in _calls(queries, len(base)):
            measure_row(row, method, requests)
    return samples


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench paired", description=__doc__)
    parser.add_argument("baseline", type=Path, help="the svgdb-server to compare with")
    parser.add_argument("--import-rounds", type=int, default=6)
    arguments = parser.parse_args()
    programs = [arguments.baseline, BINARIES / "svgdb-server"]
    with tempfile.TemporaryDirectory() as scratch:
        samples = _measure(programs, Path(scratch), arguments.import_rounds)
    print("This build over the baseline, as the median of the rounds' ratios:\n")
    print("| | Time | Server CPU |\n|---|---|---|")
    for row, (baseline, own) in samples.items():
        ratios = [
            statistics.median(
                new[column] / old[column] for old, new in zip(baseline, own, strict=True)
            )
            for column in (0, 1)
        ]
        print(f"| {row} | {ratios[0]:.3f} | {ratios[1]:.3f} |")


if __name__ == "__main__":
    main()
