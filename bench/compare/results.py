"""The shape of results.json."""

from typing import NotRequired, TypedDict

from .curves import Curve
from .engines.base import Settings


def curve_key(part: str, k: int) -> str:
    """Only the set's own queries are run at more than one k."""
    return str(k) if part == "queries" else part


class Run(TypedDict):
    """One index under one set of search options. `curves` is by curve_key()."""

    engine: str
    settings: Settings
    build_seconds: float
    curves: dict[str, Curve]


class RpcRates(TypedDict):
    """Queries a second at one window, from one client and one server thread.

    With vectors on disk, the only rate is `batch_qps`.
    """

    window: int
    recall: float
    batch_qps: float
    # Queries for each second of the whole server's CPU time.
    batch_qps_per_core: NotRequired[float]
    single_qps: NotRequired[float]
    single_qps_per_core: NotRequired[float]
    # The same for a bare gRPC server that answers every call at once.
    echo_qps_per_core: NotRequired[float]
    in_process_qps: NotRequired[float]


class ServerCosts(TypedDict):
    import_seconds: float
    restart_seconds: float
    resident_bytes: int
    searches: list[RpcRates]


class SetResult(TypedDict):
    description: str
    metric: str
    points: int
    dimension: int
    runs: list[Run]
    # For each engine that has no figures, the reason.
    failures: dict[str, str]
    default_recall: NotRequired[float]
    # The rate on two threads divided by that on one, for "search" and "insert".
    two_threads: NotRequired[dict[str, float]]
    # The time of an "insert" and of a "query", divided by that on the first tenth of the set.
    growth: NotRequired[dict[str, float]]
    in_memory: NotRequired[ServerCosts]
    on_disk: NotRequired[ServerCosts]


class Results(TypedDict):
    machine: str
    versions: dict[str, str]
    sets: dict[str, SetResult]
