"""Measures what a graph gains by learning from its queries, and by linking again when idle."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from bench.compare import datasets
from bench.passages import sets

from . import in_process, in_server, report

_PARTS = {
    "questions": (*sets.RECIPES, *sets.LARGE_RECIPES),
    "idle": datasets.NAMES,
    "server": (*sets.RECIPES, *sets.LARGE_RECIPES),
}
# The idle part builds three graphs on one thread, so it takes only this many points of a set.
_MOST_IDLE_POINTS = 200_000


def _measure(part: str, name: str) -> dict[str, Any]:
    if part == "idle":
        data = datasets.built_in(name, sets.CACHE).head(_MOST_IDLE_POINTS)
        return in_process.relink_when_idle(data)
    run = in_server.run if part == "server" else in_process.learn_from_questions
    return run(sets.load(name), sets.load_streams(name))


def main() -> None:
    names = list(dict.fromkeys(name for each in _PARTS.values() for name in each))
    parser = argparse.ArgumentParser(prog="./run bench learning", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=list(_PARTS))
    parser.add_argument("--sets", nargs="+", choices=names, default=names)
    parser.add_argument("--out", type=Path, default=sets.CACHE.parent / "learning")
    parser.add_argument("--resume", action="store_true", help="keep the results that --out has")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    saved = options.out / "results.json"
    results: report.Results = (
        json.loads(saved.read_text()) if options.resume and saved.exists() else {}
    )
    for part in options.parts:
        done = results.setdefault(part, {})
        for name in _PARTS[part]:
            if name in options.sets and name not in done:
                print(f"Measuring {part} on {name}", file=sys.stderr)
                done[name] = _measure(part, name)
                saved.write_text(json.dumps(results))
    print(report.tables(results))
    if results.get("questions"):
        report.draw(results["questions"], options.out / "learning.png")
        print(f"Cost against the questions seen is drawn in {options.out / 'learning.png'}.")


if __name__ == "__main__":
    main()
