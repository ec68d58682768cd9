"""Embeds the sets of passages that are not cached yet."""

import random
import sys
from pathlib import Path

import numpy as np
from sentence_transformers import SentenceTransformer

from bench.compare.truth import Matrix, unit_rows

from . import sets

# This many passages are left out of a set, to serve as queries that look like its points.
_LEFT_OUT = 1500


def _make(recipe: sets.Recipe) -> sets.PassageSet:
    corpus = recipe.corpus(recipe.passages + _LEFT_OUT)
    rows = random.Random(2).sample(range(len(corpus.passages)), _LEFT_OUT)
    left_out = set(rows)
    kept = [passage for row, passage in enumerate(corpus.passages) if row not in left_out]
    model = SentenceTransformer(recipe.model, device="cpu")
    if "avx512_bf16" in Path("/proc/cpuinfo").read_text():
        model.bfloat16()  # This is several times as fast.

    def embed(texts: list[str], prefix: str) -> Matrix:
        vectors = np.asarray(model.encode(texts, prompt=prefix), np.float64)
        return unit_rows(vectors).astype(np.float32)

    of_passage, of_query = recipe.prefixes
    queries = {kind: embed(texts, of_query) for kind, texts in corpus.queries.items()}
    queries["passages"] = embed([corpus.passages[row].text for row in rows], of_passage)
    base = embed([passage.text for passage in kept], of_passage)
    return sets.PassageSet(base, [p.document for p in kept], [p.topic for p in kept], queries)


if __name__ == "__main__":
    for name, recipe in sets.RECIPES.items():
        if not sets.path_of(name).exists():
            print(f"Embedding {name}, which takes some minutes", file=sys.stderr)
            sets.save(name, _make(recipe))
