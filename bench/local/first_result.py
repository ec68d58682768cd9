"""The program that is timed from its start: ENGINE DIRECTORY QUERY.npy [--add]."""

import sys
from pathlib import Path

import numpy as np

from .engines import ENGINES

if __name__ == "__main__":
    engine, query = ENGINES[sys.argv[1]](Path(sys.argv[2])), np.load(sys.argv[3])
    if "--add" in sys.argv:
        engine.add(query[None], [{"text": "The first passage", "topic": "none"}])
    print(engine.search(query, with_payload=True)[0], flush=True)
