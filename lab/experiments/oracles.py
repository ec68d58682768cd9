"""Reference results from SciPy, computed with no code of svgdb's."""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky
from scipy.optimize import nnls
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from bench.compare.truth import Matrix

from .lab import Edges

# A smaller weight is taken for rounding error.
NOISE = 1e-12


def delaunay_edges(points: Matrix) -> Edges:
    """Returns the edges of the Delaunay graph, in both directions."""
    simplices = Delaunay(points.astype(np.float64)).simplices
    adjacent = np.zeros((len(points), len(points)))
    for a, b in permutations(range(simplices.shape[1]), 2):
        adjacent[simplices[:, a], simplices[:, b]] = 1
    return support(adjacent)


def nnls_weights(points: Matrix, sigma: float) -> NDArray[np.float64]:
    """Row i approximates point i by the others, under the Gaussian kernel."""
    kernel = np.exp(-cdist(points, points, "sqeuclidean") / sigma**2)
    features = cholesky(kernel)
    weights = np.zeros((len(points), len(points)))
    for node in range(len(points)):
        others = np.arange(len(points)) != node
        weights[node, others] = nnls(features[:, others], features[:, node])[0]
    return weights


def support(weights: NDArray[np.float64], least: float = 0) -> Edges:
    return {(int(a), int(b)) for a, b in np.argwhere(weights > least)}
