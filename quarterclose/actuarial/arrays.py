"""Array types and helpers shared by the methods."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def divide(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """A ratio that is `otherwise` where the denominator is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom != 0)


def with_total(by_origin: Floats) -> Floats:
    """The last axis, with its sum as one more entry."""
    return np.concatenate([by_origin, by_origin.sum(axis=-1, keepdims=True)], axis=-1)


def repeated(values: pl.Series) -> pl.Series:
    """The values that occur again. On millions, sorting is several times faster than hashing."""
    ordered = values.sort()
    return ordered.filter(ordered == ordered.shift())
