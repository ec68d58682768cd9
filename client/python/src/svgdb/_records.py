"""The plain values that calls take and return."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._specs import AnySpec, MultiVectorSpec, SparseSpec, VectorSpec

T = TypeVar("T")
Vector = NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class ById:
    """A query that uses a stored point's vector, and leaves that point out of the result."""

    id: int | str


@dataclass(frozen=True, slots=True, eq=False)
class Sparse:
    """A sparse vector: distinct indices from 0 to 2**32 - 1 in any order, and a value for each.

    One that was read back has NumPy arrays, in ascending order of index.
    """

    indices: Any
    values: Any

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sparse):
            return NotImplemented
        return self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[int, float]:
        pairs = zip(self.indices, self.values, strict=True)
        return {int(index): float(value) for index, value in pairs}


# A point's vectors by name: dense vectors and multi-vectors as arrays, and sparse ones.
Vectors = dict[str, Vector | Sparse]


def _same_vectors(a: Vectors, b: Vectors) -> bool:
    def is_same(x: Vector | Sparse, y: Vector | Sparse) -> bool:
        if isinstance(x, Sparse) or isinstance(y, Sparse):
            return type(x) is type(y) and bool(x == y)
        return np.array_equal(x, y)

    return a.keys() == b.keys() and all(is_same(a[name], b[name]) for name in a)


@dataclass(slots=True)
class Point:
    """A stored point. Unless they were asked for, `vector` is None and `payload` is empty."""

    id: int | str
    vector: Vector | None
    payload: dict[str, Any]

    @property
    def vectors(self) -> Vectors:
        """The vectors that were asked for and that the point has, by name. "" is `vector`."""
        return {} if self.vector is None else {"": self.vector}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Point):
            return NotImplemented
        same = (self.id, self.payload) == (other.id, other.payload)
        return same and _same_vectors(self.vectors, other.vectors)


@dataclass(slots=True)
class Hit:
    """A point that a search found. A smaller `distance` is nearer, under every metric.

    Every query but a plain dense one sets `score`, which is larger for better hits. `distance` is
    then -score.
    """

    id: int | str
    distance: float
    payload: dict[str, Any]
    vector: Vector | None = None
    score: float | None = None

    @property
    def vectors(self) -> Vectors:
        """The vectors that were asked for and that the point has, by name. "" is `vector`."""
        return {} if self.vector is None else {"": self.vector}

    def __repr__(self) -> str:
        rank = f"distance={self.distance!r}" if self.score is None else f"score={self.score!r}"
        return f"Hit(id={self.id!r}, {rank}, payload={self.payload!r})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hit):
            return NotImplemented
        same = (self.id, self.distance, self.payload) == (other.id, other.distance, other.payload)
        return same and _same_vectors(self.vectors, other.vectors)


# Only a point with named vectors has `vectors` as a field. A table that is made of other points
# therefore has no column for them.


@dataclass(slots=True, eq=False)
class PointWithNamedVectors(Point):
    vectors: Vectors = field(default_factory=dict)


@dataclass(slots=True, eq=False, repr=False)
class HitWithNamedVectors(Hit):
    vectors: Vectors = field(default_factory=dict)


@dataclass(slots=True)
class Group:
    """The nearest of the points whose grouping field holds `key`."""

    key: bool | int | float | str | None
    hits: list[Hit]


@dataclass(frozen=True, slots=True)
class Explanation:
    """How a query was answered.

    `plan` is "scan", "approximate_scan", "walk", "filtered_walk", "walk_then_scan", "keywords",
    "sparse" or "hybrid". `postings` counts what keyword and sparse searches scored, `parts`
    explains each query of a Hybrid, and `reranked` counts the candidates that were scored again.

    `basis` is what the effort was based on: "request", "few_matches", "queries", "stored_points",
    "no_evidence" or "default_window". `samples` counts the measured queries or stored points.
    """

    plan: str
    matches: int
    window: int
    hops: int
    distance_computations: int
    basis: str = "unknown"
    samples: int = 0
    postings: int = 0
    parts: tuple["Explanation", ...] = ()
    reranked: int = 0


class SearchResult(list[T]):
    """A list of hits or of groups, nearest first. `explain=True` sets its `explanation`."""

    explanation: Explanation | None = None


@dataclass(slots=True)
class Page:
    """The points of one page of a scroll. `next_cursor` is None on the last page."""

    points: list[Point]
    next_cursor: bytes | None


@dataclass(frozen=True, slots=True)
class GraphInfo:
    """The graph's size. Equal vectors share a node, and deleted nodes await repair."""

    nodes: int
    deleted_nodes: int
    mean_degree: float
    max_degree: int
    learned_edges: int = 0


@dataclass(frozen=True, slots=True)
class RecallInfo:
    """The recall of the latest searches that left their effort to the server.

    `measured` and `fifth_percentile` describe a sample of `measured_searches` searches, whose mean
    target was `requested`. These three floats are None until there is a sample.

    The other fields describe the most common kind of search. Its `window` rests on `samples` recent
    queries if `from_queries` is true, and otherwise on stored points.
    """

    measured: float | None
    k: int
    window: int
    samples: int
    from_queries: bool
    fifth_percentile: float | None = None
    requested: float | None = None
    measured_searches: int = 0


@dataclass(frozen=True, slots=True)
class TextIndexInfo:
    """The index of a text field. It is `ready` once it has the points that came before the field.

    `analyzer` names the rules and libraries that made words of text when the field was declared.
    `analyzer_changed` says that an upgrade has changed them since.
    """

    field: str
    language: str | None
    ready: bool
    points: int
    memory_bytes: int
    analyzer: str
    analyzer_changed: bool


@dataclass(frozen=True, slots=True)
class VectorInfo:
    """One of a collection's vectors. `points` counts the points that have it.

    `kind` is "dense", "sparse" or "multi", and only a dense one has a `graph` and a `recall`.
    """

    name: str
    kind: str
    dimension: int
    metric: str
    dtype: str
    vectors_on_disk: bool
    points: int
    memory_bytes: int
    graph: GraphInfo | None
    recall: RecallInfo | None

    @property
    def spec(self) -> AnySpec:
        """The vector's settings, in the form that create_collection() takes."""
        if self.kind == "sparse":
            return SparseSpec()
        return (MultiVectorSpec if self.kind == "multi" else VectorSpec)(
            self.dimension, self.metric, dtype=self.dtype, vectors_on_disk=self.vectors_on_disk
        )


@dataclass(frozen=True, slots=True)
class CollectionInfo:
    """A collection's settings and size. `name` is never an alias; `memory_bytes` is an estimate.

    `dimension`, `metric`, `vectors_on_disk`, `graph` and `recall` describe the unnamed vector.
    Without one, `dimension` is 0.

    Only list_collections() sets `unloaded`, for a collection that is not in memory. Its figures are
    then 0, except for `points`.
    """

    name: str
    dimension: int
    metric: str
    vectors_on_disk: bool
    points: int
    aliases: tuple[str, ...]
    memory_bytes: int
    graph: GraphInfo
    target_recall: float
    recall: RecallInfo
    shards: int = 1
    replicas: int = 1
    learning: bool = False
    text_indexes: tuple[TextIndexInfo, ...] = ()
    vector_indexes: tuple[VectorInfo, ...] = ()
    expiry_field: str | None = None
    shard_separator: str | None = None
    unloaded: bool = False

    @property
    def vectors(self) -> dict[str, VectorInfo]:
        """Each vector by its name, which is "" for the unnamed one."""
        return {index.name: index for index in self.vector_indexes}

    @property
    def text_fields(self) -> dict[str, str | None]:
        """Each text field with its language, in the form that configure() takes."""
        return {index.field: index.language for index in self.text_indexes}


@dataclass(frozen=True, slots=True)
class ServerInfo:
    """`kernel` names the distance routines in use, and `format_version` the storage format."""

    version: str
    kernel: str
    format_version: int


@dataclass(frozen=True, slots=True)
class NodeInfo:
    """`state` is "up", "down" or "lost". A draining node can be stopped once `replicas` is 0.

    `level` is the upgrade level of the node's release, or 0 if the server reports no levels.
    """

    name: str
    address: str
    state: str
    draining: bool
    replicas: int
    points: int
    level: int = 0


@dataclass(frozen=True, slots=True)
class ReplicaInfo:
    """`state` is "serving", "catching_up" or "down". `position` and `lag` count log entries."""

    node: str
    state: str
    leaving: bool
    position: int
    lag: int
    points: int


@dataclass(frozen=True, slots=True)
class ShardInfo:
    """One part of a collection. `number` starts at 0."""

    collection: str
    number: int
    replicas: tuple[ReplicaInfo, ...]


@dataclass(frozen=True, slots=True)
class ClusterInfo:
    """A cluster as `node` sees it. `log_sync` is "always", "delayed" or "unknown".

    `level` is the upgrade level in use, below which no node can join, or 0 if `node` reports none.
    """

    node: str
    nodes: tuple[NodeInfo, ...]
    shards: tuple[ShardInfo, ...]
    log_sync: str
    log_copies: int
    warnings: tuple[str, ...]
    level: int = 0
