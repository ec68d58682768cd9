"""Writes results as Markdown tables."""

import statistics
from collections.abc import Iterable, Iterator, Sequence

from .curves import RECALLS, at_recall
from .engines import ENGINES, LIBRARIES, SERVERS
from .figures import best_run, fastest_libraries, figure, runs_of
from .results import Results, ServerCosts, SetResult
from .workloads import QUESTIONS

Sets = dict[str, SetResult]
Rows = Iterator[Sequence[object]]

_MIB = 1 << 20
_MISSING = "-"


def _text(value: object) -> str:
    """Escapes a cell, which may hold the name of a user's file or a peer's error message."""
    plain = _MISSING if value is None else " ".join(str(value).split())
    return "".join(f"\\{char}" if char in "\\|<[*`" else char for char in plain)


def _table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(_text, row))} |" for row in rows]
    if not lines:
        return ""
    head = [f"## {title}", "", f"| {' | '.join(heads)} |", "|---" * len(heads) + "|"]
    return "\n".join([*head, *lines, "", ""])


def _count(value: float | None) -> str | None:
    return None if value is None else f"{value:,.0f}"


def _ratio(value: float | None, base: float | None = 1) -> str | None:
    return f"{value / base:.2f} x" if value and base else None


def _cases(sets: Sets) -> Iterator[tuple[str, SetResult, float]]:
    return ((name, result, recall) for name, result in sets.items() for recall in RECALLS)


def _curves_of(result: SetResult) -> list[str]:
    return list(runs_of(result, "svgdb")[0]["curves"])


def _search(title: str, sets: Sets, k: int | str) -> str:
    sets = {name: result for name, result in sets.items() if str(k) in _curves_of(result)}
    engines = [e for e in LIBRARIES if any(runs_of(result, e) for result in sets.values())]
    rows: list[Sequence[object]] = []
    leads: dict[float, tuple[list[float], ...]] = {recall: ([], []) for recall in RECALLS}
    for name, result, recall in _cases(sets):
        ours, hnswlib = (figure(result, engine, recall, k) for engine in ("svgdb", "hnswlib"))
        rates = {engine: figure(result, engine, recall, k) for engine in engines}
        peers = [
            _count(rate) or ("never" if runs_of(result, engine) else None)
            for engine, rate in rates.items()
        ]
        fastest = max(filter(None, rates.values()), default=None)
        ratios = _ratio(ours, hnswlib), _ratio(ours, fastest)
        rows.append((name, recall, _count(ours) or "never", *peers, *ratios))
        for lead, peer in zip(leads[recall], (hnswlib, fastest), strict=True):
            if ours and peer:
                lead.append(ours / peer)
    for recall, both in leads.items():
        if any(both):
            means = (_ratio(statistics.geometric_mean(lead)) if lead else None for lead in both)
            rows.append(("Geometric mean", recall, *[""] * (1 + len(engines)), *means))
    labels = [ENGINES[engine].label for engine in engines]
    heads = ["Set", "Recall", "svgdb", *labels, "Over hnswlib", "Over the fastest"]
    return _table(title, heads, rows)


def _filters(sets: Sets) -> Rows:
    for name, result in sets.items():
        for workload in _curves_of(result):
            if workload.isdigit() or workload == QUESTIONS:
                continue
            plain = 10 if workload.startswith("passages") else QUESTIONS
            for recall in RECALLS:
                ours, theirs = (figure(result, e, recall, workload) for e in ("svgdb", "qdrant"))
                yield (
                    *(name, workload, recall, _count(ours) or "never"),
                    _count(theirs) or ("never" if runs_of(result, "qdrant") else None),
                    _ratio(ours, theirs),
                    _ratio(figure(result, "svgdb", recall, plain), ours),
                )


def _graph_quality(sets: Sets) -> Rows:
    for name, result, recall in _cases(sets):
        if runs_of(result, "mrng") or runs_of(result, "vamana"):
            ours, *others = (
                at_recall(runs[0]["curves"]["10"], recall, "computations")
                if (runs := runs_of(result, rule))
                else None
                for rule in ("svgdb", "mrng", "vamana")
            )
            better = min(filter(None, others), default=None)
            counts = [_count(count) or "never" for count in (ours, *others)]
            yield name, recall, *counts, _ratio(ours, better)


def _served(sets: Sets) -> Sets:
    return {name: result for name, result in sets.items() if "in_memory" in result}


def _rpcs(sets: Sets) -> Rows:
    for name, result in sets.items():
        for recall, rates in zip(RECALLS, result["in_memory"]["searches"], strict=True):
            per_core, single = rates["batch_qps_per_core"], rates["single_qps"]
            yield (
                *(name, f"{rates['recall']:.3f}"),
                *(_count(rates["batch_qps"]), _count(per_core)),
                _ratio(per_core, rates.get("in_process_qps")),
                _count(single),
                *(_ratio(single, figure(result, peer, recall)) for peer in SERVERS),
            )


def _single_calls(sets: Sets) -> Rows:
    for name, result in sets.items():
        for rates in result["in_memory"]["searches"]:
            if "in_process_qps" in rates:
                call, echo = 1e6 / rates["single_qps_per_core"], 1e6 / rates["echo_qps_per_core"]
                search = 1e6 / rates["in_process_qps"]
                times = (f"{time:.1f}" for time in (call, search, call - search, echo))
                yield name, f"{rates['recall']:.3f}", *times, _ratio(call - search, echo)


def _imports(sets: Sets) -> Rows:
    for name, result in sets.items():
        seconds = result["in_memory"]["import_seconds"]
        peers = (best_run(result, e, RECALLS[-1]) for e in ("hnswlib", "hnswlib-quick"))
        threads = result.get("two_threads", {})
        yield (
            *(name, f"{seconds:.1f}"),
            *(run and _ratio(run["build_seconds"], seconds) for run in peers),
            f"{result['in_memory']['restart_seconds'] / seconds:.1%}",
            *(_ratio(threads.get(work)) for work in ("insert", "search")),
        )


def _memory(sets: Sets) -> Rows:
    def cells(result: SetResult, costs: ServerCosts, share: float) -> Sequence[object]:
        budget = result["points"] * (4 * share * result["dimension"] + 300) + 256 * _MIB
        return _count(costs["resident_bytes"] / _MIB), _count(budget / _MIB)

    for name, result in sets.items():
        memory, disk = result["in_memory"], result["on_disk"]
        rates = disk["searches"][0]
        yield (
            *(name, _count(4 * result["points"] * result["dimension"] / _MIB)),
            *cells(result, memory, 1.4),
            *cells(result, disk, 0.35),
            f"{rates['batch_qps']:,.0f} at recall {rates['recall']:.3f}",
        )


def _settings(sets: Sets) -> Rows:
    for name, result in sets.items():
        for engine in [*fastest_libraries(result, RECALLS[0]), *SERVERS]:
            runs = filter(None, (best_run(result, engine, recall) for recall in RECALLS))
            described = dict.fromkeys(
                " ".join(f"{key}={value}" for key, value in run["settings"].items())
                + f" ({run['build_seconds']:.0f} s)"
                for run in runs
            )
            if described:
                yield name, ENGINES[engine].label, "; ".join(described)


def render(results: Results) -> str:
    sets = results["sets"]
    versions = ", ".join(f"{label} {version}" for label, version in results["versions"].items())
    parts = [
        f"# Benchmark results\n\nWritten by `./run bench` on {results['machine']}.\n\n",
        f"Peers: {versions}.\n\n" if versions else "",
        _table(
            "Data",
            ["Set", "Contents", "Points", "Dimension", "Metric", "svgdb's recall at defaults"],
            (
                (name, r["description"], _count(r["points"]), r["dimension"], r["metric"], recall)
                for name, r in sets.items()
                for recall in [f"{r['default_recall']:.3f}"]
            ),
        ),
        _search("Questions a second on one thread, k = 10", sets, QUESTIONS),
        *(_search(f"Queries a second on one thread, k = {k}", sets, k) for k in (10, 100)),
        _table(
            "Filtered questions a second on one thread, k = 10",
            ["Set", "Filter", "Recall", "svgdb", "Qdrant", "Over Qdrant", "Time over no filter"],
            _filters(sets),
        ),
        _table(
            "Distance computations a query, by edge rule",
            ["Set", "Recall", "SVG-L0", "MRNG", "Vamana", "Over the better"],
            _graph_quality(sets),
        ),
        _table(
            "Queries a second over gRPC",
            ["Set", "Recall", "Batched", "For a server core", "Over in-process", "Single"]
            + [f"Over {kind.label}" for kind in SERVERS.values()],
            _rpcs(_served(sets)),
        ),
        _table(
            "Microseconds of server CPU time for a single call",
            ["Set", "Recall", "The call", "Its search", "The rest", "A bare echo", "Over the echo"],
            _single_calls(_served(sets)),
        ),
        _table(
            "Import, restart and threads",
            [
                *("Set", "Import seconds", "Speed over hnswlib", "Over its quick build"),
                *("Restart over import", "Inserts, two threads", "Searches, two threads"),
            ],
            _imports(_served(sets)),
        ),
        _table(
            "Resident MiB",
            ["Set", "Raw", "Default", "Budget", "Vectors on disk", "Budget", "Queries a second"],
            _memory(_served(sets)),
        ),
        _table(
            "Growth from a tenth of the points",
            ["Set", "Time for one", "Grows"],
            (
                (name, work, _ratio(growth))
                for name, result in sets.items()
                for work, growth in result.get("growth", {}).items()
            ),
        ),
        _table(
            "Peers that would not run",
            ["Set", "Peer", "Reason"],
            (
                (name, ENGINES[engine].label, reason)
                for name, result in sets.items()
                for engine, reason in result["failures"].items()
            ),
        ),
        _table("Peers' best settings", ["Set", "Peer", "Settings (build time)"], _settings(sets)),
    ]
    return "".join(parts).rstrip() + "\n"
