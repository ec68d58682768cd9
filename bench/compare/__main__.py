"""Compares svgdb with its peers, and writes results.json, results.md and plots."""

import argparse
import json
import logging
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from . import datasets, plots, report
from .curves import RECALLS
from .datasets import Dataset
from .engines import BASELINES, ENGINES, LIBRARIES, SERVERS
from .engines.base import ROOT
from .figures import fastest_libraries, runs_of
from .in_process import Contest
from .over_network import measure_peer, svgdb_costs, windows_for
from .results import Results, SetResult
from .truth import METRICS

_CACHE = ROOT / "build/bench/data"
_QUICK_SETS = ("fashion", "text")
_QUICK_POINTS = 20_000
_QUICK_PEERS = ("hnswlib", "symphonyqg", "zvec")
# Building every peer on a larger set would take hours. All peers run on its first tenth, and only
# hnswlib and the fastest peer there go on to the whole set.
_LARGE_POINTS = 500_000
_SETS_WITH_SERVERS = ("fashion", "text")


def _arguments() -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help=f"{_QUICK_POINTS:,} points, two sets, three peers")
    add("--sets", nargs="+", choices=datasets.NAMES, help="default: all")
    add("--peers", nargs="*", choices=[*LIBRARIES, *BASELINES, *SERVERS], help="default: all")
    add("--data", type=Path, help="your own ann-benchmarks HDF5 or .fvecs file")
    add("--queries", type=Path, help="the queries for an .fvecs file")
    add("--metric", choices=METRICS, help="the metric for --data")
    add("--out", type=Path, default=ROOT / "build/bench/results", help="where results go")
    add("--resume", action="store_true", help="keep the sets that --out has already")
    add("--avx2", action="store_true", help="hide AVX-512, and time only plain searches at k = 10")
    add("--retune", action="store_true", help="sweep every peer's settings on this machine")
    return parser, parser.parse_args()


def _machine() -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{found[1] if found else platform.machine()}, {len(os.sched_getaffinity(0))} cores"


def _hide_avx512() -> None:
    """Takes effect in the processes that start from now on, which is where the engines run."""
    os.environ["LD_PRELOAD"] = str(ROOT / "build/lib/libsvgdb_hide_avx512.so")
    # Faiss may ask NumPy or the kernel about the CPU.
    os.environ["FAISS_OPT_LEVEL"] = os.environ["FAISS_SIMD_LEVEL"] = "AVX2"
    if subprocess.run([sys.executable, "-c", ""], check=False).returncode != 0:
        raise OSError("--avx2 does not work on this machine")


def _chosen_sets(options: argparse.Namespace) -> Iterator[Dataset]:
    if options.data is not None:
        yield datasets.from_file(options.data, options.queries, options.metric, _CACHE)
    everything = () if options.data else _QUICK_SETS if options.quick else datasets.NAMES
    for name in options.sets or everything:
        logging.info("%s: preparing", name)
        yield datasets.built_in(name, _CACHE)


def _measure(
    data: Dataset, peers: list[str], tuned_on: Dataset, options: argparse.Namespace
) -> SetResult:
    points, dimension = data.base.shape
    result = SetResult(
        description=data.description,
        metric=data.metric,
        points=points,
        dimension=dimension,
        runs=[],
        failures={},
    )
    with ExitStack() as stack:
        Contest(data, result, stack, is_brief=options.avx2).run(
            [p for p in peers if p not in SERVERS], tuned_on, options.retune
        )
    if options.avx2:
        return result
    windows = windows_for(runs_of(result, "svgdb")[0]["curves"]["10"])
    flags = ["--beside-in-process"] if tuned_on == data else []
    result["in_memory"] = svgdb_costs(data, windows, *flags)
    result["on_disk"] = svgdb_costs(data, windows[:1], "--vectors-on-disk")
    for peer in peers:
        if peer in SERVERS:
            measure_peer(peer, data, result)
    return result


def _peers(options: argparse.Namespace, data: Dataset) -> list[str]:
    if options.peers is not None:
        return list(options.peers)
    if options.quick:
        return list(_QUICK_PEERS)
    servers = options.data is not None or data.name in _SETS_WITH_SERVERS
    return [*LIBRARIES, *BASELINES, *(SERVERS if servers else ())]


def _write(results: Results, out: Path) -> None:
    ran = {run["engine"] for result in results["sets"].values() for run in result["runs"]}
    kinds = [kind for engine, kind in ENGINES.items() if engine in ran and kind.distribution]
    results["versions"] = {str(kind.distribution): kind.version() for kind in kinds}
    (out / "results.json").write_text(json.dumps(results) + "\n")
    (out / "results.md").write_text(report.render(results))
    plots.draw_all(results, out)


def _run(options: argparse.Namespace) -> None:
    options.out.mkdir(parents=True, exist_ok=True)
    results = Results(machine=_machine(), versions={}, sets={})
    if options.avx2:
        _hide_avx512()
        results["machine"] += ", with AVX-512 hidden"
    if options.resume and (options.out / "results.json").exists():
        results = json.loads((options.out / "results.json").read_text())
    sets = results["sets"]
    for whole in _chosen_sets(options):
        data = whole.head(_QUICK_POINTS) if options.quick else whole
        part = data.head(len(data.base) // 10) if len(data.base) > _LARGE_POINTS else data
        peers = _peers(options, part)
        if part.name not in sets:
            sets[part.name] = _measure(part, peers, part, options)
            _write(results, options.out)
        if data.name not in sets:
            leaders = {e for goal in RECALLS for e in fastest_libraries(sets[part.name], goal)[:1]}
            finalists = [peer for peer in peers if peer in {"hnswlib", *leaders}]
            sets[data.name] = _measure(data, finalists, part, options)
        _write(results, options.out)
    print(report.render(results))
    logging.info("results are in %s", options.out)


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    parser, options = _arguments()
    try:
        _run(options)
    except (OSError, ValueError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
