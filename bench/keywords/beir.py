"""Reads a data set in BEIR's layout, and judges rankings by its labels."""

import csv
import gzip
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.passages.sets import CACHE

# What each model expects in front of a passage and of a query.
MODELS = {
    "sentence-transformers/all-MiniLM-L6-v2": ("", ""),
    "intfloat/e5-small-v2": ("passage: ", "query: "),
}


@dataclass(frozen=True)
class LabelledSet:
    name: str
    # Each passage's title and text, joined.
    passages: list[str]
    queries: list[str]
    # For each query, the grade of each relevant passage, by the passage's position.
    grades: list[dict[int, int]]

    def path_of_vectors(self, model: str) -> Path:
        digest = hashlib.sha256(json.dumps([self.passages, self.queries]).encode()).hexdigest()
        return CACHE / f"beir-{digest[:16]}-{model.partition('/')[2]}.npz"

    def ndcg(self, rankings: Sequence[Sequence[Any]], k: int = 10) -> float:
        """The mean nDCG@k of one ranking of positions for each query, as trec_eval defines it."""
        pairs = zip(rankings, self.grades, strict=True)
        return sum(_ndcg(ranking[:k], grades, k) for ranking, grades in pairs) / len(self.grades)


def _ndcg(ranking: Sequence[int], grades: Mapping[int, int], k: int) -> float:
    def gain(found: Sequence[int]) -> float:
        return sum(grade / math.log2(rank + 2) for rank, grade in enumerate(found))

    best = sorted(grades.values(), reverse=True)[:k]
    return gain([grades.get(position, 0) for position in ranking]) / gain(best)


def _records(folder: Path, name: str) -> dict[str, dict[str, Any]]:
    plain = folder / f"{name}.jsonl"
    with plain.open("rb") if plain.exists() else gzip.open(f"{plain}.gz") as lines:
        return {
            str(record["_id"]): record for record in map(json.loads, filter(bytes.strip, lines))
        }


def read(folder: Path, split: str = "test") -> LabelledSet:
    """Reads corpus.jsonl, queries.jsonl and qrels/SPLIT.tsv. The first two may be gzipped."""
    corpus, queries = _records(folder, "corpus"), _records(folder, "queries")
    positions = {key: position for position, key in enumerate(corpus)}
    grades: dict[str, dict[int, int]] = {}
    with (folder / "qrels" / f"{split}.tsv").open(newline="", encoding="utf-8") as table:
        for query, key, grade in filter(None, csv.reader(table, delimiter="\t")):
            if grade.isdigit() and int(grade) > 0:
                # A labelled passage that the corpus lacks still counts as one to find.
                position = positions.setdefault(key, len(positions))
                grades.setdefault(query, {})[position] = int(grade)
    passages = [f"{each.get('title') or ''} {each['text']}".strip() for each in corpus.values()]
    asked = [queries[query]["text"] for query in grades]
    return LabelledSet(folder.resolve().name, passages, asked, list(grades.values()))
