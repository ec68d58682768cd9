"""Qdrant's engine, in process."""

from collections.abc import Sequence
from typing import Any

from ..truth import Match, Matrix
from .base import BUILD_THREADS, Answer, Engine, Settings, padded, timed

_BATCH = 1000


class Qdrant(Engine):
    """HNSW on 8-bit codes in one segment, with an index and extra links for each payload field."""

    label = "Qdrant"
    distribution = "qdrant-edge-py"
    has_filters = True
    grid = ({"m": 16, "ef_construct": 100},)

    @classmethod
    def variants(cls, settings: Settings) -> Sequence[Settings]:
        # How many candidates to re-rank, in multiples of k.
        return [{"rerank": factor} for factor in (1.5, 3)]

    def prepare(self) -> None:
        import qdrant_edge

        self._qdrant = qdrant_edge

    def build(self, base: Matrix) -> None:
        qdrant, directory = self._qdrant, self.scratch / "shard"
        distance = qdrant.Distance.Euclid if self.metric == "l2" else qdrant.Distance.Dot
        config = qdrant.EdgeConfig(
            vectors=qdrant.EdgeVectorParams(self.dimension, distance),
            hnsw_config=qdrant.HnswIndexConfig(
                **self.settings, full_scan_threshold=10_000, max_indexing_threads=BUILD_THREADS
            ),
            quantization_config=qdrant.ScalarQuantizationConfig(
                qdrant.ScalarType.Int8, quantile=0.99, always_ram=True
            ),
            optimizers=qdrant.EdgeOptimizersConfig(default_segment_number=1, indexing_threshold=1),
            max_search_threads=1,
        )
        directory.mkdir()
        self._shard = qdrant.EdgeShard.create(str(directory), config)
        update = qdrant.UpdateOperation
        for field in self.labels:
            self._shard.update(update.create_field_index(field, qdrant.PayloadSchemaType.Integer))
        for first in range(0, len(base), _BATCH):
            rows = enumerate(base[first : first + _BATCH].tolist(), first)
            points = [qdrant.Point(row, vector, self.payload_of(row)) for row, vector in rows]
            self._shard.update(update.upsert_points(points))
        self._shard.optimize()

    def _filter(self, match: Match | None) -> Any:
        if match is None:
            return None
        values = self._qdrant.MatchAny(list(match.values))
        return self._qdrant.Filter(must=[self._qdrant.FieldCondition(match.field, match=values)])

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        return self.search_filtered(queries, [None] * len(queries), k, width, variant)

    def search_filtered(
        self,
        queries: Matrix,
        filters: Sequence[Match | None],
        k: int,
        width: int,
        variant: Settings,
    ) -> Answer:
        qdrant = self._qdrant
        codes = qdrant.QuantizationSearchParams(rescore=True, oversampling=variant["rerank"])
        parameters = qdrant.SearchParams(hnsw_ef=width, quantization=codes)
        requests = [
            qdrant.SearchRequest(
                qdrant.Query.Nearest(query), k, filter=self._filter(match), params=parameters
            )
            for query, match in zip(queries.tolist(), filters, strict=True)
        ]
        answers, seconds = timed(lambda: [self._shard.search(request) for request in requests])
        return Answer(padded([[point.id for point in answer] for answer in answers], k), seconds)
