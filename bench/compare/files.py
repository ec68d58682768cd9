"""Reads a user's own vectors: ann-benchmarks HDF5, or .fvecs."""

from pathlib import Path

import numpy as np

from .truth import Matrix

_HDF5_METRICS = {"euclidean": "l2", "angular": "cosine", "cosine": "cosine", "dot": "dot"}


def read_fvecs(path: Path) -> Matrix:
    """Rows of a little-endian int32 dimension followed by that many float32 values."""
    words = np.fromfile(path, "<i4")
    dimension = int(words[0]) if len(words) else 0
    if dimension <= 0 or path.stat().st_size % (4 * (dimension + 1)):
        raise ValueError(f"{path.name} is empty, cut short or not an .fvecs file")
    rows = words.reshape(-1, dimension + 1)
    if (rows[:, 0] != dimension).any():
        raise ValueError(f"{path.name} has rows of different dimensions")
    return np.ascontiguousarray(rows[:, 1:]).view(np.float32)


def _read_hdf5(path: Path, metric: str | None) -> tuple[Matrix, Matrix, str]:
    import h5py

    with h5py.File(path, "r") as file:
        if "train" not in file or "test" not in file:
            raise ValueError(f"{path.name} lacks the arrays 'train' and 'test'")
        distance = file.attrs.get("distance", "")
        distance = distance.decode() if isinstance(distance, bytes) else str(distance)
        metric = metric or _HDF5_METRICS.get(distance)
        if metric is None:
            raise ValueError(f"{path.name} has the unknown distance '{distance}'; give --metric")
        return np.asarray(file["train"], np.float32), np.asarray(file["test"], np.float32), metric


def read_vectors(
    path: Path, queries_path: Path | None, metric: str | None
) -> tuple[Matrix, Matrix, str]:
    """The base vectors, the queries and the metric."""
    if path.suffix == ".fvecs":
        if queries_path is None or metric is None:
            raise ValueError("an .fvecs file needs --queries and --metric")
        base, queries = read_fvecs(path), read_fvecs(queries_path)
    elif path.suffix in (".hdf5", ".h5"):
        base, queries, metric = _read_hdf5(path, metric)
    else:
        raise ValueError(f"{path.name} is not an .hdf5, .h5 or .fvecs file")
    if base.ndim != 2 or base.shape[1:] != queries.shape[1:]:
        raise ValueError(f"the base has shape {base.shape}, but the queries {queries.shape}")
    if not (np.isfinite(base).all() and np.isfinite(queries).all()):
        raise ValueError("the vectors hold a NaN or an infinity")
    return base, queries, metric
