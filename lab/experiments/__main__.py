"""Repeats the paper's experiments, and writes each one's rows, table and plot."""

import argparse
import json
import logging
from pathlib import Path

from bench.compare.engines.base import ROOT

from . import plots, summary
from .experiments import EXPERIMENTS, FULL, QUICK


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run paper", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="small sets and one seed")
    add("--only", nargs="+", choices=list(EXPERIMENTS), help="default: all")
    add("--out", type=Path, help="default: build/paper, or build/paper-quick")
    add("--resume", action="store_true", help="keep the rows that --out has, and draw them again")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")

    out: Path = options.out or ROOT / ("build/paper-quick" if options.quick else "build/paper")
    out.mkdir(parents=True, exist_ok=True)
    for name in options.only or EXPERIMENTS:
        saved = out / f"{name}.json"
        if not (options.resume and saved.exists()):
            logging.info("%s: measuring", name)
            saved.write_text(json.dumps(list(EXPERIMENTS[name](QUICK if options.quick else FULL))))
        rows = json.loads(saved.read_text())
        (out / f"{name}.md").write_text(summary.table(rows))
        if name in plots.PLOTS:
            plots.draw(name, rows, out / f"paper-{name}.png")
    logging.info("the plots and tables are in %s", out)


if __name__ == "__main__":
    main()
