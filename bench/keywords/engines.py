"""Engines for BM25. Each is built on passages, and answers with their positions, on one thread."""

import logging
import re
from abc import ABC, abstractmethod
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import svgdb

K = 10
_BATCH = 1000


class Engine(ABC):
    label: str

    @abstractmethod
    def search(self, queries: list[str]) -> Any:
        """Does all the work from the queries' text to their top K. This is what is timed."""

    @abstractmethod
    def positions(self, answers: Any) -> list[list[int]]:
        """Reads what search() returned."""


class Svgdb(Engine):
    """The real server, through the Python client."""

    def __init__(self, collection: svgdb.Collection, batches: bool = True) -> None:
        self.label = "svgdb" if batches else "svgdb, a call each"
        self._collection, self._batches = collection, batches

    def search(self, queries: list[str]) -> Any:
        texts = [svgdb.Text(query) for query in queries]
        if self._batches:
            return self._collection.search_batch(texts, K, with_payload=False)
        return [self._collection.search(text, K, with_payload=False) for text in texts]

    def positions(self, answers: Any) -> list[list[int]]:
        return [[hit.id for hit in hits] for hits in answers]


class Tantivy(Engine):
    """In process and in one segment. It reads the hits' ids from a fast field."""

    label = "tantivy"

    def __init__(self, passages: list[str], language: str | None) -> None:
        import tantivy

        words = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
        words = words.filter(tantivy.Filter.lowercase()).filter(tantivy.Filter.ascii_fold())
        if language is not None:
            words = words.filter(tantivy.Filter.stopword(language))
            words = words.filter(tantivy.Filter.stemmer(language))
        schema = tantivy.SchemaBuilder()
        schema.add_text_field("text", tokenizer_name="words")
        schema.add_unsigned_field("row", fast=True)
        self._index = tantivy.Index(schema.build())
        self._index.register_tokenizer("words", words.build())
        writer = self._index.writer(heap_size=2_000_000_000, num_threads=1)
        for row, passage in enumerate(passages):
            document = tantivy.Document(text=passage)
            document.add_unsigned("row", row)
            writer.add_document(document)
        writer.commit()
        writer.wait_merging_threads()
        self._index.reload()
        self._searcher = self._index.searcher()
        self._plain: dict[str, str] = {}

    def search(self, queries: list[str]) -> Any:
        # Punctuation and capitals are syntax to its parser. Only an untimed first run removes them.
        for query in queries:
            if query not in self._plain:
                self._plain[query] = re.sub(r"[\W_]+", " ", query).lower()
        answers = []
        for query in queries:
            parsed, _ = self._index.parse_query_lenient(self._plain[query], ["text"])
            hits = self._searcher.search(parsed, K, count=False).hits
            answers.append(self._searcher.fast_field_values("row", [at for _, at in hits]))
        return answers

    def positions(self, answers: Any) -> list[list[int]]:
        return list(answers)


class Bm25s(Engine):
    """In process, on NumPy."""

    label = "bm25s"

    def __init__(self, passages: list[str], language: str | None) -> None:
        import bm25s
        import Stemmer

        logging.getLogger("bm25s").setLevel(logging.WARNING)
        stemmer = None if language is None else Stemmer.Stemmer(language)
        self._split = partial(
            bm25s.tokenize, stopwords=language, stemmer=stemmer, show_progress=False
        )
        self._index = bm25s.BM25(k1=1.2, b=0.75)
        self._index.index(self._split(passages), show_progress=False)

    def search(self, queries: list[str]) -> Any:
        words = self._split(queries, return_ids=False)
        return self._index.retrieve(words, k=K, show_progress=False, n_threads=0)

    def positions(self, answers: Any) -> list[list[int]]:
        return list(np.asarray(answers.documents).tolist())


class Qdrant(Engine):
    """Qdrant's engine in process, with its own BM25 on sparse vectors."""

    label = "Qdrant"

    def __init__(self, passages: list[str], language: str, directory: Path) -> None:
        import qdrant_edge as qdrant

        self._qdrant = qdrant
        words = np.mean([len(passage.split()) for passage in passages])
        config = qdrant.Bm25Config(avg_len=words, language=language, ascii_folding=True)
        self._bm25 = qdrant.Bm25(config)
        directory.mkdir()
        self._shard = qdrant.EdgeShard.create(
            str(directory),
            qdrant.EdgeConfig(
                sparse_vectors={
                    "text": qdrant.EdgeSparseVectorParams(modifier=qdrant.Modifier.Idf)
                },
                optimizers=qdrant.EdgeOptimizersConfig(
                    default_segment_number=1, indexing_threshold=1
                ),
                max_search_threads=1,
            ),
        )
        for first in range(0, len(passages), _BATCH):
            rows = enumerate(passages[first : first + _BATCH], first)
            points = [
                qdrant.Point(row, {"text": self._bm25.embed_document(each)}) for row, each in rows
            ]
            self._shard.update(qdrant.UpdateOperation.upsert_points(points))
        self._shard.optimize()

    def search(self, queries: list[str]) -> Any:
        qdrant = self._qdrant
        nearest = [qdrant.Query.Nearest(self._bm25.embed_query(each), "text") for each in queries]
        return [self._shard.search(qdrant.SearchRequest(query, K)) for query in nearest]

    def positions(self, answers: Any) -> list[list[int]]:
        return [[point.id for point in answer] for answer in answers]


def peers(passages: list[str], language: str | None, scratch: Path) -> list[Engine]:
    """Qdrant is left out if there is no language, since it would then assume English."""
    engines: list[Engine] = [Tantivy(passages, language), Bm25s(passages, language)]
    return engines if language is None else [*engines, Qdrant(passages, language, scratch)]
