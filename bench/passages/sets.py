"""The sets of embedded passages, and their cache on disk."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.compare.truth import Matrix

from . import corpora

CACHE = Path(__file__).parents[2] / "build/bench/data"


@dataclass(frozen=True)
class Recipe:
    corpus: Callable[[int], corpora.Corpus]
    passages: int
    model: str
    # What the model expects in front of a passage and of a query.
    prefixes: tuple[str, str] = ("", "")

    @property
    def description(self) -> str:
        texts = "WordNet glosses" if self.corpus is corpora.glosses else "Chunks of manuals"
        return f"{texts} embedded by {self.model.partition('/')[2]}"


RECIPES = {
    "glosses-e5": Recipe(corpora.glosses, 50_000, "intfloat/e5-small-v2", ("passage: ", "query: ")),
    "manuals-minilm": Recipe(corpora.manuals, 40_000, "sentence-transformers/all-MiniLM-L6-v2"),
    "glosses-mpnet": Recipe(corpora.glosses, 30_000, "sentence-transformers/all-mpnet-base-v2"),
}


@dataclass(frozen=True)
class PassageSet:
    """Vectors of length one, with each passage's document and topic."""

    base: Matrix
    documents: list[str]
    topics: list[str]
    # By kind. The kind "passages" holds passages that are not in `base`.
    queries: dict[str, Matrix]


def path_of(name: str) -> Path:
    return CACHE / f"{name}.npz"


def save(name: str, data: PassageSet) -> None:
    CACHE.mkdir(parents=True, exist_ok=True)
    draft = CACHE / f"{name}.draft.npz"
    arrays = {"base": data.base, "documents": data.documents, "topics": data.topics}
    named = {key: np.asarray(array) for key, array in (arrays | data.queries).items()}
    np.savez(draft, allow_pickle=False, **named)
    draft.rename(path_of(name))


def load(name: str) -> PassageSet:
    """Reads a set that `python -m bench.passages` has made."""
    with np.load(path_of(name)) as file:
        arrays = dict(file)
    base, documents, topics = (arrays.pop(key) for key in ("base", "documents", "topics"))
    return PassageSet(base, documents.tolist(), topics.tolist(), arrays)
