"""svgdb's index, in process, through the C interface of bench/index_api.h."""

import ctypes
import json
from collections.abc import Sequence
from ctypes import c_char_p, c_double, c_uint32, c_uint64, c_void_p

import numpy as np

from ..truth import Ids, Match, Matrix
from .base import BUILD_THREADS, ROOT, Answer, Engine, Settings, timed

LIBRARY = ROOT / "build/lib/libsvgdb_bench.so"
DEFAULT_WINDOW = 0


class _Options(ctypes.Structure):
    _fields_ = (
        ("k", c_uint32),
        ("window", c_uint32),
        ("scan_margin", c_double),
        ("threads", c_uint32),
    )


class Svgdb(Engine):
    """svgdb at its default settings. The server would choose the plan and the width itself."""

    label = "svgdb"
    rule = "svg-l0"
    has_filters = True

    @classmethod
    def variants(cls, settings: Settings) -> Sequence[Settings]:
        return ({}, {"plan": "approximate_scan"})

    def prepare(self) -> None:
        library = ctypes.CDLL(str(LIBRARY))
        new = library.svgdb_bench_new
        new.argtypes, new.restype = [c_uint32, c_char_p, c_char_p, c_uint32], c_void_p
        self._add = library.svgdb_bench_add
        self._add.argtypes, self._add.restype = [c_void_p, c_void_p, c_void_p, c_uint64], None
        self._filter = library.svgdb_bench_filter
        self._filter.argtypes = [c_void_p, c_char_p, c_void_p, c_uint64]
        self._filter.restype = c_uint32
        self._filters: dict[Match, int] = {}
        self._rows = 0
        self._search = library.svgdb_bench_search
        self._search.argtypes = [*[c_void_p] * 3, c_uint64, _Options, c_void_p]
        self._search.restype = c_uint64
        self._free = library.svgdb_bench_free
        self._free.argtypes, self._free.restype = [c_void_p], None
        threads = self.settings.get("threads", BUILD_THREADS)
        self._fit_code, self._learn = library.svgdb_bench_fit_code, library.svgdb_bench_learn
        for function in (self._fit_code, self._learn):
            function.argtypes, function.restype = [c_void_p, c_void_p, c_uint64], None
        rule = self.settings.get("rule", self.rule).encode()
        self._index = new(self.dimension, self.metric.encode(), rule, threads)
        if not self._index:
            raise ValueError("the library refused the dimension, the metric or the rule")

    def build(self, base: Matrix) -> None:
        """Adds the rows to the index. It may be called again, to add more."""
        rows = range(self._rows, self._rows + len(base))
        self._rows = rows.stop
        texts = [json.dumps(self.payload_of(row)).encode() for row in rows] if self.labels else []
        payloads = (c_char_p * len(texts))(*texts) if texts else None
        self._add(self._index, base.ctypes.data, payloads, len(base))

    def fit_code(self, queries: Matrix) -> None:
        """Lets the index choose another code for queries like these."""
        self._fit_code(self._index, queries.ctypes.data, len(queries))

    def learn(self, queries: Matrix) -> None:
        """Does all that an idle server would do for its graph after these queries."""
        self._learn(self._index, queries.ctypes.data, len(queries))

    def _run(
        self, queries: Matrix, filters: Ids | None, k: int, width: int, variant: Settings
    ) -> Answer:
        ids = np.full((len(queries), k), -1, np.int64)
        margin = width / (2 * k) if "plan" in variant else 0
        options = _Options(k, width, margin, variant.get("threads", 1))
        numbers = None if filters is None else filters.ctypes.data
        arguments = (queries.ctypes.data, numbers, len(queries), options, ids.ctypes.data)
        computations, seconds = timed(lambda: self._search(self._index, *arguments))
        return Answer(ids, seconds, computations)

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        return self._run(queries, None, k, width, variant)

    def search_filtered(
        self, queries: Matrix, filters: Sequence[Match], k: int, width: int, variant: Settings
    ) -> Answer:
        for match in set(filters) - self._filters.keys():
            values = np.array(match.values, np.int64)
            arguments = (match.field.encode(), values.ctypes.data, len(values))
            self._filters[match] = self._filter(self._index, *arguments)
        numbers = np.array([self._filters[match] for match in filters], np.int64)
        return self._run(queries, numbers, k, width, variant)

    def close(self) -> None:
        self._free(self._index)


class _OtherRule(Svgdb):
    """Serves only the comparison of graphs."""

    has_filters = False

    @classmethod
    def variants(cls, settings: Settings) -> Sequence[Settings]:
        return ({},)


class Mrng(_OtherRule):
    label = "svgdb with the MRNG rule"
    rule = "mrng"


class Vamana(_OtherRule):
    label = "svgdb with the Vamana rule"
    rule = "vamana"
