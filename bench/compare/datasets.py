"""The data sets, cached on disk with their ground truth."""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bench.passages import sets

from . import files, sources, workloads
from .truth import Ids, Match, Matrix, Queries, exact_neighbours, recall, unit_rows

TUNING_QUERIES = 300
REPORTED_QUERIES = 2000
_HELD_OUT = 4000
_FEWEST_QUERIES = 20


@dataclass(frozen=True)
class Dataset:
    """A cached set. Vectors under cosine have length one, so any metric ranks them alike."""

    directory: Path
    _parts: dict[str, Queries] = field(default_factory=dict, compare=False)

    @property
    def name(self) -> str:
        return self.directory.name

    @cached_property
    def _about(self) -> dict[str, Any]:
        return dict(json.loads((self.directory / "about.json").read_text()))

    @property
    def metric(self) -> str:
        return str(self._about["metric"])

    @property
    def description(self) -> str:
        return str(self._about["description"])

    @cached_property
    def base(self) -> Matrix:
        return np.asarray(np.load(self.directory / "base.npy", mmap_mode="r"))

    @property
    def workloads(self) -> list[str]:
        """The names of the parts with questions or filters."""
        return list(self._about.get("workloads", []))

    @cached_property
    def labels(self) -> dict[str, Ids]:
        """Each point's value in each field that a filter may name."""
        path = self.directory / "labels.npz"
        return dict(np.load(path)) if path.exists() else {}

    def part(self, name: str) -> Queries:
        """The part "queries" is reported, and so is each workload. See also tuning_part()."""
        if name not in self._parts:
            arrays = (np.load(self.directory / f"{name}{end}.npy") for end in ("", "-neighbours"))
            listed = self._about.get("filters", {}).get(name, [])
            filters = [Match(key, tuple(values)) for key, values in listed]
            self._parts[name] = Queries(next(arrays), next(arrays), filters)
        return self._parts[name]

    @property
    def queries(self) -> Queries:
        return self.part("queries")

    def recall(self, queries: Queries, answers: Ids) -> float:
        """An answer that does not match its query's filter counts as wrong."""
        answers = answers.copy()
        for ids, match in zip(answers, queries.filters, strict=False):
            ids[~np.isin(self.labels[match.field][ids], match.values)] = -1
        return recall(self.base, queries, self.metric, answers)

    def head(self, count: int) -> "Dataset":
        """The first `count` points, with the same queries and their own ground truth."""
        if count >= len(self.base):
            return self
        directory = self.directory.with_name(f"{self.name}-first-{count}")
        if not directory.exists():
            held_out = np.concatenate([self.part("tuning").vectors, self.queries.vectors])
            _store(directory, self.base[:count], held_out, self.metric, self.description)
        return Dataset(directory)


def tuning_part(part: str) -> str:
    """The part whose queries choose the settings for `part`."""
    return "tuning" if part in ("queries", "tuning") else f"{part}-tuning"


def _store(
    directory: Path,
    base: Matrix,
    held_out: Matrix,
    metric: str,
    description: str,
    passages: sets.PassageSet | None = None,
) -> None:
    if len(held_out) < _FEWEST_QUERIES:
        raise ValueError(f"need at least {_FEWEST_QUERIES} queries")
    split = TUNING_QUERIES if len(held_out) >= 2 * TUNING_QUERIES else len(held_out) // 2
    held_out = held_out[: split + REPORTED_QUERIES]
    own = Queries(held_out, exact_neighbours(base, held_out, metric))
    draft = directory.with_name(f"{directory.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    np.save(draft / "base.npy", base)
    others: dict[str, Queries] = {}
    if passages is not None:
        np.savez(draft / "labels.npz", allow_pickle=False, **workloads.labels_of(passages))
        others = dict(workloads.workloads_of(passages))
    filters = {}
    for name, whole in ({"queries": own} | others).items():
        for part, queries in ((tuning_part(name), whole[:split]), (name, whole[split:])):
            np.save(draft / f"{part}.npy", queries.vectors)
            np.save(draft / f"{part}-neighbours.npy", queries.neighbours)
            filters[part] = queries.filters
    about = {"metric": metric, "description": description}
    (draft / "about.json").write_text(
        json.dumps(about | {"workloads": [*others], "filters": filters})
    )
    draft.rename(directory)


def _scaled(vectors: Matrix, metric: str) -> Matrix:
    if metric != "cosine":
        return vectors
    return unit_rows(vectors.astype(np.float64)).astype(np.float32)


def _split(vectors: Matrix) -> tuple[Matrix, Matrix]:
    return vectors[_HELD_OUT:], vectors[sources.DEVELOPMENT_ROWS : _HELD_OUT]


def _fashion() -> tuple[Matrix, Matrix]:
    return sources.fashion_images("train"), _split(sources.fashion_images("t10k"))[1]


@cache
def _text() -> tuple[Matrix, Matrix]:
    return _split(sources.text_embeddings())


@dataclass(frozen=True)
class _Recipe:
    metric: str
    description: str
    make: Callable[[], tuple[Matrix, Matrix]]


_RECIPES = {
    "fashion": _Recipe("l2", "Fashion-MNIST images", _fashion),
    "text": _Recipe("cosine", "WordNet glosses embedded by WordLlama", _text),
    "text-dot": _Recipe("dot", "The same embeddings of glosses, not normalised", _text),
    "synthetic-1536": _Recipe(
        "cosine",
        "Synthetic: overlapping clusters in 64 latent dimensions, with noise",
        lambda: _split(sources.synthetic_embeddings(50_000 + _HELD_OUT, 1536)),
    ),
    "sift": _Recipe(
        "l2",
        "SIFT descriptors of the MATE, Plasma, Lomiri and UKUI wallpapers",
        lambda: _split(sources.sift_descriptors(1_000_000 + _HELD_OUT)),
    ),
}
NAMES = (*sets.RECIPES, *_RECIPES)


def built_in(name: str, cache_directory: Path) -> Dataset:
    """Returns the set with one of NAMES, which is generated on first use."""
    directory = cache_directory / name
    if directory.exists():
        return Dataset(directory)
    if name in sets.RECIPES:
        data, about = sets.load(name), sets.RECIPES[name].description
        _store(directory, data.base, data.queries["passages"], "cosine", about, data)
    else:
        recipe = _RECIPES[name]
        base, held_out = (_scaled(part, recipe.metric) for part in recipe.make())
        _store(directory, base, held_out, recipe.metric, recipe.description)
    return Dataset(directory)


def from_file(
    path: Path, queries_path: Path | None, metric: str | None, cache_directory: Path
) -> Dataset:
    """A user's set. Ground truth is computed afresh, so that ties are treated alike."""
    base, held_out, metric = files.read_vectors(path, queries_path, metric)
    digest = hashlib.sha256(f"{metric} {base.shape}".encode())
    digest.update(base.data)
    digest.update(held_out.data)
    directory = cache_directory / digest.hexdigest()[:16] / path.name
    if not directory.exists():
        _store(directory, _scaled(base, metric), _scaled(held_out, metric), metric, path.name)
    return Dataset(directory)
