"""Every engine that the comparison can run, by name."""

from .base import Engine
from .chroma import Chroma
from .fast_scan import FaissIvfScan, FaissScan
from .hnsw import Faiss, Hnswlib, QuickHnswlib, Usearch
from .pgvector import Pgvector
from .qdrant import Qdrant
from .quantised import Glass, SymphonyQg, Vsag, Zvec
from .svgdb import Mrng, Svgdb, Vamana

LIBRARIES: dict[str, type[Engine]] = {
    "hnswlib": Hnswlib,
    "symphonyqg": SymphonyQg,
    "zvec": Zvec,
    "glass": Glass,
    "vsag": Vsag,
    "faiss": Faiss,
    "faiss-scan": FaissScan,
    "faiss-ivf-scan": FaissIvfScan,
    "usearch": Usearch,
    "qdrant": Qdrant,
}
# These engines serve the comparisons of edge rules and of build times.
BASELINES: dict[str, type[Engine]] = {"mrng": Mrng, "vamana": Vamana, "hnswlib-quick": QuickHnswlib}
SERVERS: dict[str, type[Engine]] = {"chroma": Chroma, "pgvector": Pgvector}
ENGINES: dict[str, type[Engine]] = {"svgdb": Svgdb, **LIBRARIES, **BASELINES, **SERVERS}
