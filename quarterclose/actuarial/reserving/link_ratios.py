"""Which link ratios a development factor is measured on, and with what weights."""

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.projection import Development

# Mack (1999): a link ratio weighs C^alpha, and Var(C[k+1] | C[k]) = sigma^2 C^(2 - alpha).
ALPHA = {"simple": 0, "volume": 1, "regression": 2}


def link_pairs(values: Floats) -> tuple[Floats, Floats]:
    """Cells and their successors, zeroed where either is unknown."""
    before, after = values[..., :-1], values[..., 1:]
    known = ~np.isnan(before) & ~np.isnan(after)
    return np.where(known, before, 0.0), np.where(known, after, 0.0)


def link_weights(before: Floats, development: Development) -> Floats:
    """C^(alpha - 1): with these weights a, every average is sum a C[k+1] / sum a C[k]."""
    if development.average == "simple":
        return divide(1.0, before)
    return before if development.average == "regression" else np.ones_like(before)


def choose_links(values: Floats, development: Development) -> tuple[np.ndarray, np.ndarray]:
    """The pairs in use, and the columns whose last-n window the exclusions emptied.

    Those columns use all their other ratios. The highest and lowest go only from three or more.
    """
    known = ~np.isnan(values[..., :-1] + values[..., 1:])
    allowed = known if development.excluded is None else known & ~development.excluded
    used, emptied = allowed, np.zeros_like(known.any(axis=-2))
    if development.last_n is not None:
        used = allowed & newest(known, development.last_n)
        emptied = allowed.any(axis=-2) & ~used.any(axis=-2)
        used = np.where(emptied[..., None, :], allowed, used)
    if development.exclude_high_low:
        before, after = link_pairs(values)
        ranked = used & (before != 0)
        # Rounding lets equal ratios tie in any unit of money.
        order = np.where(ranked, divide(after, before).round(12), np.inf).argsort(-2, stable=True)
        rank, count = order.argsort(axis=-2), ranked.sum(axis=-2, keepdims=True)
        used = used & ~((count > 2) & ((rank == 0) | (rank == count - 1)))
    return used, emptied


def newest(known: np.ndarray, count: int) -> np.ndarray:
    """The last `count` known cells of each column."""
    return known & (np.cumsum(known[..., ::-1, :], axis=-2)[..., ::-1, :] <= count)
