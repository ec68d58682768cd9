"""Faiss's scans of 4-bit product codes, with the best candidates re-ranked on floats."""

from collections.abc import Sequence

from ..truth import Matrix
from .base import BUILD_THREADS, Answer, Engine, Settings, timed

_TRAINING_POINTS = 20_000


class FaissScan(Engine):
    """A scan of all points. The width is the number of candidates that are re-ranked."""

    label = "Faiss scan"
    distribution = "faiss-cpu"
    # Questions need longer codes than the queries that tuning uses.
    runs_whole_grid = True
    grid = ({"dimensions_per_code": 2}, {"dimensions_per_code": 4})

    def _lists(self, points: int) -> str:
        return ""

    def prepare(self) -> None:
        import faiss

        self._faiss = faiss

    def build(self, base: Matrix) -> None:
        faiss, codes = self._faiss, -(-self.dimension // self.settings["dimensions_per_code"])
        padded = codes * self.settings["dimensions_per_code"]
        padding = f"Pad{padded}," if padded > self.dimension else ""
        metric = faiss.METRIC_INNER_PRODUCT if self.metric == "dot" else faiss.METRIC_L2
        factory = f"{padding}{self._lists(len(base))}PQ{codes}x4fs"
        self._codes = faiss.index_factory(self.dimension, factory, metric)
        self._index = faiss.IndexRefineFlat(self._codes)
        # Centring makes the codes much finer. It changes no order of inner products, as long as the
        # queries stay as they are.
        self._centre = base.mean(axis=0)
        base -= self._centre
        faiss.omp_set_num_threads(BUILD_THREADS)
        self._index.train(base[:: max(1, len(base) // _TRAINING_POINTS)])
        self._index.add(base)
        faiss.omp_set_num_threads(1)

    def _configure(self, k: int, width: int, variant: Settings) -> None:
        self._index.k_factor = width / k

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        self._configure(k, width, variant)
        centred = queries if self.metric == "dot" else queries - self._centre
        (_, ids), seconds = timed(lambda: self._index.search(centred, k))
        return Answer(ids, seconds)


class FaissIvfScan(FaissScan):
    """A scan of the nearest inverted lists. The width over k is half the number of those lists."""

    label = "Faiss IVF scan"

    @classmethod
    def variants(cls, settings: Settings) -> Sequence[Settings]:
        # How many candidates to re-rank, in multiples of k.
        return [{"rerank": factor} for factor in (4, 12, 40)]

    def _lists(self, points: int) -> str:
        return f"IVF{round(points**0.5)},"

    def _configure(self, k: int, width: int, variant: Settings) -> None:
        self._index.k_factor = variant["rerank"]
        self._faiss.extract_index_ivf(self._codes).nprobe = round(2 * width / k)
