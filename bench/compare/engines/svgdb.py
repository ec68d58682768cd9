"""svgdb's index, in process, through the C interface of bench/index_api.h."""

import ctypes
from ctypes import c_char_p, c_uint32, c_uint64, c_void_p

import numpy as np

from ..truth import Matrix
from .base import BUILD_THREADS, ROOT, Answer, Engine, Settings, timed

LIBRARY = ROOT / "build/lib/libsvgdb_bench.so"
DEFAULT_WINDOW = 0


class Svgdb(Engine):
    """svgdb at its default settings. Settings and variants may set only `threads`."""

    label = "svgdb"
    rule = b"svg-l0"

    def prepare(self) -> None:
        library = ctypes.CDLL(str(LIBRARY))
        new = library.svgdb_bench_new
        new.argtypes, new.restype = [c_uint32, c_char_p, c_char_p, c_uint32], c_void_p
        self._add = library.svgdb_bench_add
        self._add.argtypes, self._add.restype = [c_void_p, c_void_p, c_uint64], None
        self._search = library.svgdb_bench_search
        self._search.argtypes = [c_void_p, c_void_p, c_uint64, *[c_uint32] * 3, c_void_p]
        self._search.restype = c_uint64
        self._free = library.svgdb_bench_free
        self._free.argtypes, self._free.restype = [c_void_p], None
        threads = self.settings.get("threads", BUILD_THREADS)
        self._index = new(self.dimension, self.metric.encode(), self.rule, threads)
        if not self._index:
            raise ValueError("the library refused the dimension, the metric or the rule")

    def build(self, base: Matrix) -> None:
        """Adds the rows to the index. It may be called again, to add more."""
        self._add(self._index, base.ctypes.data, len(base))

    def search(self, queries: Matrix, k: int, width: int, variant: Settings) -> Answer:
        ids = np.full((len(queries), k), -1, np.int64)
        threads = variant.get("threads", 1)
        arguments = (queries.ctypes.data, len(queries), k, width, threads, ids.ctypes.data)
        computations, seconds = timed(lambda: self._search(self._index, *arguments))
        return Answer(ids, seconds, computations)

    def close(self) -> None:
        self._free(self._index)


class Mrng(Svgdb):
    label = "svgdb with the MRNG rule"
    rule = b"mrng"


class Vamana(Svgdb):
    label = "svgdb with the Vamana rule"
    rule = b"vamana"
