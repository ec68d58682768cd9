"""The HNSW libraries: hnswlib, Faiss and USearch."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..truth import Matrix
from .base import BUILD_THREADS, SEED, Answer, Engine, Settings, timed


class Hnswlib(Engine):
    """hnswlib, which is compiled at installation with -march=native."""

    label = "hnswlib"
    distribution = "hnswlib"
    grid: ClassVar[Sequence[Settings]] = (
        {"M": 16, "ef_construction": 100},
        {"M": 32, "ef_construction": 100},
        {"M": 24, "ef_construction": 200},
    )

    def prepare(self) -> None:
        import hnswlib

        self._index = hnswlib.Index("l2" if self.metric == "l2" else "ip", self.dimension)

    def build(self, base: Matrix) -> None:
        self._index.init_index(len(base), random_seed=SEED, **self.settings)
        self._index.add_items(base, num_threads=BUILD_THREADS)

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        self._index.set_ef(width)
        (ids, _), seconds = timed(lambda: self._index.knn_query(queries, k, num_threads=1))
        return Answer(ids.astype(np.int64), seconds)


class QuickHnswlib(Hnswlib):
    """hnswlib, configured for a short build at the cost of slower searches."""

    label = "hnswlib, quick build"
    grid = ({"M": 16, "ef_construction": 50},)


class Faiss(Engine):
    """HNSW on floats, or on 8-bit codes with the best candidates re-ranked."""

    label = "Faiss"
    distribution = "faiss-cpu"
    grid = tuple(
        {"factory": factory, "efConstruction": 100}
        for factory in ("HNSW16,Flat", "HNSW32,Flat", "HNSW16,SQ8,RFlat", "HNSW32,SQ8,RFlat")
    )

    def prepare(self) -> None:
        import faiss

        self._faiss = faiss
        metric = faiss.METRIC_L2 if self.metric == "l2" else faiss.METRIC_INNER_PRODUCT
        self._index = faiss.index_factory(self.dimension, self.settings["factory"], metric)
        self._graph = self._index
        if self.settings["factory"].endswith("RFlat"):
            self._index.k_factor = 1.5
            self._graph = faiss.downcast_index(self._index.base_index)

    def build(self, base: Matrix) -> None:
        self._faiss.omp_set_num_threads(BUILD_THREADS)
        self._graph.hnsw.efConstruction = self.settings["efConstruction"]
        self._index.train(base)
        self._index.add(base)
        self._faiss.omp_set_num_threads(1)

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        self._graph.hnsw.efSearch = width
        (_, ids), seconds = timed(lambda: self._index.search(queries, k))
        return Answer(ids, seconds)


class Usearch(Engine):
    """USearch has no re-ranking, so only its float types can reach high recall."""

    label = "USearch"
    distribution = "usearch"
    grid = tuple(
        {"dtype": dtype, "connectivity": connectivity, "expansion_add": 100}
        for dtype, connectivity in (("f32", 16), ("f16", 16), ("f16", 32))
    )

    def prepare(self) -> None:
        from usearch.index import Index

        metric = "l2sq" if self.metric == "l2" else "ip"
        self._index = Index(ndim=self.dimension, metric=metric, **self.settings)

    def build(self, base: Matrix) -> None:
        self._index.add(np.arange(len(base)), base, threads=BUILD_THREADS)

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        self._index.expansion_search = width
        matches, seconds = timed(lambda: self._index.search(queries, k, threads=1))
        ids = matches.keys.astype(np.int64)
        ids[np.arange(k) >= matches.counts[:, None]] = -1
        return Answer(ids, seconds)
