"""The libraries that search compressed vectors: SymphonyQG, zvec, VSAG and Glass.

Cosine sets hold unit vectors, so each library gets whichever metric it is best at.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..truth import Matrix
from .base import BUILD_THREADS, SEED, Answer, Engine, Settings, one_by_one, timed


class SymphonyQg(Engine):
    """A static graph that stores the RaBitQ codes of a node's neighbours inside the node."""

    label = "SymphonyQG"
    distribution = "rabitqlib"
    grid = (
        {"max_degree": 32, "nbits": 32, "ef_construction": 200},
        {"max_degree": 32, "nbits": 8, "ef_construction": 200},
        {"max_degree": 64, "nbits": 32, "ef_construction": 200},
    )

    def prepare(self) -> None:
        from rabitqlib import SymqgIndex

        metric = "ip" if self.metric == "dot" else "l2"
        self._index = SymqgIndex(self.dimension, metric=metric, seed=SEED, **self.settings)

    def build(self, base: Matrix) -> None:
        self._index.add(base, num_threads=BUILD_THREADS)

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        (ids, _), seconds = timed(lambda: self._index.search(queries, k, width, num_threads=1))
        return Answer(ids, seconds)


class Zvec(Engine):
    """Vamana on 4- or 8-bit codes, through the read-only path that returns bare ids."""

    label = "zvec"
    distribution = "zvec"
    widest = 2048  # It refuses a larger ef_search.
    _BATCH = 1000

    @classmethod
    def candidates(cls, metric: str) -> Sequence[Settings]:
        # The uniform codes are the fast ones, but serve only Euclidean distance.
        narrow, wide = ("INT4", "INT8") if metric == "dot" else ("UNIFORM_UINT4", "UNIFORM_UINT7")
        return [
            {"codes": codes, "max_degree": degree, "search_list_size": 100}
            for codes, degree in ((narrow, 32), (wide, 32), (wide, 64))
        ]

    @classmethod
    def variants(cls, settings: Settings) -> Sequence[Settings]:
        # How many candidates to re-rank, in multiples of k; 0 means all.
        return [{"rerank": factor} for factor in (0, 1.5, 3)]

    def prepare(self) -> None:
        import zvec

        self._zvec = zvec
        zvec.init(log_level=zvec.LogLevel.ERROR, query_threads=1, optimize_threads=BUILD_THREADS)

    def build(self, base: Matrix) -> None:
        zvec, path = self._zvec, str(self.scratch / "collection")
        parameters = zvec.VamanaIndexParam(
            metric_type=zvec.MetricType.IP if self.metric == "dot" else zvec.MetricType.L2,
            max_degree=self.settings["max_degree"],
            search_list_size=self.settings["search_list_size"],
            quantize_type=getattr(zvec.QuantizeType, self.settings["codes"]),
            use_contiguous_memory=True,
            use_flat_contiguous_memory=True,
        )
        field = zvec.VectorSchema("vector", zvec.DataType.VECTOR_FP32, self.dimension, parameters)
        collection = zvec.create_and_open(path, zvec.CollectionSchema("points", vectors=field))
        for first in range(0, len(base), self._BATCH):
            rows = enumerate(base[first : first + self._BATCH].tolist(), first)
            collection.insert([zvec.Doc(str(id_), vectors={"vector": row}) for id_, row in rows])
        collection.optimize(zvec.OptimizeOption(concurrency=BUILD_THREADS))
        collection.close()
        self._collection = zvec.open(path, zvec.CollectionOption(read_only=True))

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        from zvec.executor import QueryContext

        parameters = self._zvec.VamanaQueryParam(
            ef_search=width,
            is_using_refiner=True,
            scale_factor=min(variant["rerank"], width / k),
        )
        # The public method makes these native requests in Python, which would be timed.
        native, context = self._collection._obj, QueryContext(topk=k)
        requests = [
            self._collection._querier._build_search_query(
                context, self._zvec.Query("vector", vector=query, param=parameters), native
            )
            for query in queries
        ]
        # Internal ids follow the order of insertion; if they did not, recall would collapse.
        return one_by_one(requests, k, native.QueryInternalIds, self._zvec._zvec.io_backend_type)


class Vsag(Engine):
    """HGraph on 4- or 8-bit codes, re-ranked."""

    label = "VSAG"
    distribution = "pyvsag"
    grid = tuple(
        {"base_quantization_type": codes, "max_degree": degree, "ef_construction": 100}
        for codes, degree in (("sq4_uniform", 32), ("sq8_uniform", 32), ("sq8_uniform", 64))
    )

    def prepare(self) -> None:
        import pyvsag

        self._null_call = pyvsag.set_logger_off
        pyvsag.set_logger_off()
        parameters = {
            "dtype": "float32",
            "metric_type": "ip" if self.metric == "dot" else "l2",
            "dim": self.dimension,
            "index_param": {
                **self.settings,
                "use_reorder": True,
                "precise_quantization_type": "fp32",
                "build_thread_count": BUILD_THREADS,
            },
        }
        self._index = pyvsag.Index("hgraph", json.dumps(parameters))

    def build(self, base: Matrix) -> None:
        self._index.build(base.ravel(), np.arange(len(base)), len(base), self.dimension)

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        parameters, search = json.dumps({"hgraph": {"ef_search": width}}), self._index.knn_search
        return one_by_one(
            list(queries), k, lambda query: search(query, k, parameters)[0], self._null_call
        )


class Glass(Engine):
    """One HNSW graph, searched on any of several codes and re-ranked."""

    label = "Glass"
    distribution = "pyglass-portable"
    grid = ({"R": 32, "L": 100}, {"R": 64, "L": 100})

    @classmethod
    def variants(cls, settings: Settings) -> Sequence[Settings]:
        return [{"codes": codes, "refine": "FP16"} for codes in ("SQ4U", "SQ8U", "SQ8")]

    def prepare(self) -> None:
        import glass

        self._glass = glass
        self._metric = "IP" if self.metric == "dot" else "L2"
        self._searchers: dict[str, Any] = {}
        glass.set_num_threads(BUILD_THREADS)

    def build(self, base: Matrix) -> None:
        self._base = base
        self._graph = str(self.scratch / "graph")
        self._glass.Index("HNSW", self._metric, **self.settings).build(base).save(self._graph)

    def _searcher(self, variant: Settings) -> Any:
        codes = variant["codes"]
        if codes not in self._searchers:
            # A searcher consumes its graph, so each loads its own.
            graph = self._glass.Graph(self._graph)
            made = self._glass.Searcher(graph, self._base, self._metric, codes, variant["refine"])
            self._searchers[codes] = made
        return self._searchers[codes]

    def settle(self, variant: Settings) -> None:
        searcher = self._searcher(variant)
        searcher.set_ef(16)
        searcher.optimize(BUILD_THREADS)

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        searcher = self._searcher(variant)
        searcher.set_ef(width)
        (ids, _), seconds = timed(lambda: searcher.batch_search(queries, k, 1))
        return Answer(np.array(ids, np.int64).reshape(-1, k), seconds)
