"""The distribution of the sum of segments' reserves, under a Gaussian copula."""

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.reserving.distribution import quantiles_of
from quarterclose.errors import InputError

RUNS_PER_LEVEL = 25


def aggregate(quantiles: Floats, correlation: float | Floats, seed: int) -> Floats:
    """(segment, level) to (level,). `correlation` is one figure for every pair, or a matrix.

    Each segment's quantiles are dealt out in the order of its correlated normal scores. Each is
    used equally often, so the mean of the total is exactly the sum of the means.
    """
    segments, levels = quantiles.shape
    if segments < 2:
        return quantiles.sum(axis=0)
    loadings = _square_root(correlation, segments)
    # Single precision halves the memory, and the scores only give an order.
    normals = np.random.default_rng(seed).standard_normal(
        (segments, levels * RUNS_PER_LEVEL), dtype=np.float32
    )
    total = np.zeros(levels * RUNS_PER_LEVEL)
    for own, loading in zip(quantiles, loadings.astype(np.float32), strict=True):
        total[np.argsort(loading @ normals)] += np.repeat(own, RUNS_PER_LEVEL)
    return quantiles_of(total, levels)


def _square_root(correlation: float | Floats, segments: int) -> Floats:
    """By eigenvalues, which unlike Cholesky's method allow a correlation of 1."""
    matrix = np.asarray(correlation, float)
    if not matrix.ndim:
        matrix = np.where(np.eye(segments, dtype=bool), 1.0, matrix)
    square = matrix.shape == (segments, segments)
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError(
            f"The correlations must be a symmetric {segments} x {segments} matrix with 1 on its "
            "diagonal."
        )
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-8:
        raise InputError(
            f"No {segments} segments can have these correlations at once: the matrix is not "
            "positive semi-definite. Bring the strongest or the negative ones toward 0."
        )
    return (vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T
