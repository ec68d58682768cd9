"""Embeds the sets in BEIR's layout whose vectors are not cached yet."""

import argparse
import sys
from pathlib import Path

import numpy as np
from sentence_transformers import SentenceTransformer

from . import beir


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, add_help=False)
    parser.add_argument("--beir", nargs="+", type=Path, default=[])
    parser.add_argument("--split", default="test")
    # The other arguments are those of the benchmark.
    arguments, _ = parser.parse_known_args()
    for folder in arguments.beir:
        data = beir.read(folder, arguments.split)
        for name, (of_passage, of_query) in beir.MODELS.items():
            path = data.path_of_vectors(name)
            if path.exists():
                continue
            print(f"Embedding {data.name} with {name}, which takes minutes", file=sys.stderr)
            model = SentenceTransformer(name, device="cpu")
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".draft.npz")
            np.savez(
                draft,
                passages=np.asarray(model.encode(data.passages, prompt=of_passage, batch_size=8)),
                queries=np.asarray(model.encode(data.queries, prompt=of_query)),
            )
            draft.rename(path)


if __name__ == "__main__":
    main()
