"""Measures, through the real server, how closely and how cheaply it meets recall targets."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .report import TARGETS, Row, print_header, print_row, print_summary
from .trial import Session, Trial, session
from .workloads import SUBJECTS, Batch, Subject, Workload

_FIRST = 100
# The share of a core that calibration gets while the server learns, and while costs are measured.
_LEARNING, _TIMING = 100, 1


def _first(workload: Workload) -> list[Batch]:
    singles = [
        Batch(batch.queries[i : i + 1], batch.filter)
        for batch in workload.training
        for i in range(len(batch.queries))
    ]
    return singles[:_FIRST]


def _import(subject: Subject, directory: Path) -> None:
    with session(directory, _LEARNING) as server:
        docs = server.client.create_collection(
            "docs",
            subject.base.shape[1],
            subject.metric,
            vectors_on_disk=subject.on_disk,
            target_recall=0.95,
            learning=False,  # The best fixed plan would otherwise be a moving mark.
        )
        docs.upsert(range(len(subject.base)), subject.base, subject.payloads)
        server.await_calibration()


def _first_queries(directory: Path, workload: Workload, name: str) -> Iterator[Row]:
    """Each target starts from what the server knew, and has the default share for calibration."""
    known = directory / "calibration"
    with tempfile.TemporaryDirectory() as saved:
        shutil.copytree(known, saved, dirs_exist_ok=True)
        for target in TARGETS:
            with session(directory, 10) as server:
                trial = Trial(server, workload, _first(workload))
                got = trial.run(server, target_recall=target)
            shutil.copytree(saved, known, dirs_exist_ok=True)
            yield Row(name, target, got, over_scan=got.distances / trial.scan.distances)


def _train(server: Session, workload: Workload, target: float) -> float | None:
    """Returns by how much the reported recall exceeds the true one of the latest searches."""
    split = len(workload.training) // 4
    server.search(workload.training[:split], target_recall=target, **workload.options)
    server.await_calibration()
    true = Trial(server, workload, workload.training[split:]).run(server, target_recall=target)
    server.await_calibration()
    reported = server.client.collection("docs").describe().recall.measured
    return None if reported is None else reported - true.recall


def _settled(directory: Path, workloads: list[Workload]) -> Iterator[Row]:
    """The server restarts after it has learned. The report is tried at each target in turn."""
    targets = [TARGETS[i % len(TARGETS)] for i in range(len(workloads))]
    with session(directory, _LEARNING) as server:
        errors = [_train(server, *pair) for pair in zip(workloads, targets, strict=True)]
    with session(directory, _TIMING) as server:
        for workload, trained_at, error in zip(workloads, targets, errors, strict=True):
            trial = Trial(server, workload, workload.testing)
            for target in TARGETS:
                distances, microseconds = trial.best_fixed(server, target)
                got = trial.run(server, target_recall=target)
                yield Row(
                    workload.name,
                    target,
                    got,
                    over_best=got.distances / distances,
                    time_over_best=got.microseconds / microseconds,
                    report_error=error if target == trained_at else None,
                    fall=trial.largest_fall(),
                )


def _measure(subject: Subject, directory: Path, classes: list[str] | None) -> Iterator[Row]:
    _import(subject, directory)
    own, questions = subject.own, subject.questions
    if questions is not None:
        yield from _first_queries(directory, questions, f"first {questions.name}")
    first = list(_first_queries(directory, own, f"first {own.name}"))
    settled = list(_settled(directory, [own]))
    for row, later in zip(first, settled, strict=True):
        row.over_settled = row.outcome.distances / later.outcome.distances
    yield from first + settled
    if questions is not None:
        yield from _first_queries(directory, questions, f"first {questions.name}, after passages")
        others = [w for w in subject.others if classes is None or w.name in classes]
        yield from _settled(directory, [questions, *others])


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench recall", description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SUBJECTS, default=list(SUBJECTS))
    parser.add_argument("--classes", nargs="*", help='only these classes, such as "5 groups"')
    arguments = parser.parse_args()
    rows: dict[str, list[Row]] = {}
    print_header()
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as directory:
            for row in _measure(SUBJECTS[name](), Path(directory), arguments.classes):
                print_row(name, row)
                rows.setdefault(name, []).append(row)
    print_summary(rows)


if __name__ == "__main__":
    main()
