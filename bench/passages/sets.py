"""The sets of embedded passages, and their cache on disk."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bench.compare.truth import Matrix

from . import corpora

CACHE = Path(__file__).parents[2] / "build/bench/data"
# This many passages are left out of a set, to serve as queries that look like its points.
_LEFT_OUT = 1500


@dataclass(frozen=True)
class Recipe:
    corpus: Callable[[int], corpora.Corpus]
    passages: int
    model: str
    # What the model expects in front of a passage and of a query.
    prefixes: tuple[str, str] = ("", "")

    def read(self) -> corpora.Corpus:
        return self.corpus(self.passages + _LEFT_OUT)

    @property
    def description(self) -> str:
        texts = "WordNet glosses" if self.corpus is corpora.glosses else "Chunks of manuals"
        return f"{texts} embedded by {self.model.partition('/')[2]}"


RECIPES = {
    "glosses-e5": Recipe(corpora.glosses, 50_000, "intfloat/e5-small-v2", ("passage: ", "query: ")),
    "manuals-minilm": Recipe(corpora.manuals, 40_000, "sentence-transformers/all-MiniLM-L6-v2"),
    "glosses-mpnet": Recipe(corpora.glosses, 30_000, "sentence-transformers/all-mpnet-base-v2"),
}
# Only `bench learning` and `bench local` use these.
LARGE_RECIPES = {"glosses-e5-large": replace(RECIPES["glosses-e5"], passages=110_000)}


@dataclass(frozen=True)
class PassageSet:
    """Vectors of length one, with each passage's document and topic."""

    base: Matrix
    documents: list[str]
    topics: list[str]
    # By kind. The kind "passages" holds passages that are not in `base`.
    queries: dict[str, Matrix]


@dataclass(frozen=True)
class Streams:
    """The embedded queries of streams.py."""

    questions: Matrix
    # The origin of each question.
    origins: list[str]
    keywords: Matrix


def split(corpus: corpora.Corpus) -> tuple[list[corpora.Passage], list[corpora.Passage]]:
    """Returns the passages of a set's `base`, in its order, and those that are left out."""
    rows = random.Random(2).sample(range(len(corpus.passages)), _LEFT_OUT)
    left_out = set(rows)
    kept = [passage for row, passage in enumerate(corpus.passages) if row not in left_out]
    return kept, [corpus.passages[row] for row in rows]


def path_of(name: str) -> Path:
    return CACHE / f"{name}.npz"


def path_of_streams(name: str) -> Path:
    return path_of(f"{name}-streams")


def _write(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    CACHE.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft.npz")
    np.savez(draft, allow_pickle=False, **{key: np.asarray(each) for key, each in arrays.items()})
    draft.rename(path)


def save(name: str, data: PassageSet) -> None:
    arrays: dict[str, ArrayLike] = {"documents": data.documents, "topics": data.topics}
    _write(path_of(name), {"base": data.base, **arrays, **data.queries})


def save_streams(name: str, streams: Streams) -> None:
    _write(path_of_streams(name), vars(streams))


def load(name: str) -> PassageSet:
    """Reads a set that `python -m bench.passages` has made."""
    with np.load(path_of(name)) as file:
        arrays = dict(file)
    base, documents, topics = (arrays.pop(key) for key in ("base", "documents", "topics"))
    return PassageSet(base, documents.tolist(), topics.tolist(), arrays)


def load_streams(name: str) -> Streams:
    """Reads the streams that `python -m bench.passages --streams` has made."""
    with np.load(path_of_streams(name)) as file:
        return Streams(file["questions"], file["origins"].tolist(), file["keywords"])
