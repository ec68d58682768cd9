"""Embeds the sets of passages that are not cached yet."""

import argparse
import sys
from pathlib import Path

import numpy as np
from sentence_transformers import SentenceTransformer

from bench.compare.truth import Matrix, unit_rows

from . import corpora, sets, streams


class _Embedder:
    def __init__(self, recipe: sets.Recipe) -> None:
        self._of_passage, self._of_query = recipe.prefixes
        self._model = SentenceTransformer(recipe.model, device="cpu")
        if "avx512_bf16" in Path("/proc/cpuinfo").read_text():
            self._model.bfloat16()  # This is several times as fast.

    def passages(self, passages: list[corpora.Passage]) -> Matrix:
        return self._embed([passage.text for passage in passages], self._of_passage)

    def queries(self, texts: list[str]) -> Matrix:
        return self._embed(texts, self._of_query)

    def _embed(self, texts: list[str], prefix: str) -> Matrix:
        vectors = np.asarray(self._model.encode(texts, prompt=prefix), np.float64)
        return unit_rows(vectors).astype(np.float32)


def _make(recipe: sets.Recipe) -> sets.PassageSet:
    corpus = recipe.read()
    kept, left_out = sets.split(corpus)
    embedder = _Embedder(recipe)
    queries = {kind: embedder.queries(texts) for kind, texts in corpus.queries.items()}
    queries["passages"] = embedder.passages(left_out)
    base = embedder.passages(kept)
    return sets.PassageSet(base, [p.document for p in kept], [p.topic for p in kept], queries)


def _make_streams(recipe: sets.Recipe) -> sets.Streams:
    made = streams.streams_for(recipe.read())
    embedder = _Embedder(recipe)
    return sets.Streams(
        questions=embedder.queries([query.text for query in made["questions"]]),
        origins=[query.origin for query in made["questions"]],
        keywords=embedder.queries([query.text for query in made["keywords"]]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--streams", action="store_true", help="embed what learning needs too")
    # The other arguments are those of the benchmark that needs the sets.
    arguments, _ = parser.parse_known_args()
    recipes = sets.RECIPES | sets.LARGE_RECIPES
    wanted = arguments.sets or (recipes if arguments.streams else sets.RECIPES)
    for name, recipe in recipes.items():
        if name not in wanted:
            continue
        if not sets.path_of(name).exists():
            print(f"Embedding {name}, which takes some minutes", file=sys.stderr)
            sets.save(name, _make(recipe))
        if arguments.streams and not sets.path_of_streams(name).exists():
            print(f"Embedding the queries of {name}, which takes some minutes", file=sys.stderr)
            sets.save_streams(name, _make_streams(recipe))


if __name__ == "__main__":
    main()
