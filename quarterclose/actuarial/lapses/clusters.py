"""Lapse clusters, and the premium bands that stand in for them (Szepesváry, 3.3)."""

import numpy as np
import polars as pl

from quarterclose.errors import InputError


def lapse_clusters(lapsed: pl.DataFrame, clusters: int, seed: int) -> pl.DataFrame:
    """k-means on the lapsed policies' standardised columns, and the centres in their own units.

    Clusters count from the lowest first column. If that is `premium`, each also gets the band of
    premiums nearest its centre, which applies to any policy, and the `hit_ratio`: the share of
    its lapses in that band.
    """
    from sklearn.cluster import KMeans
    from sklearn.preprocessing import scale

    if not 2 <= clusters <= (distinct := lapsed.n_unique()):
        raise InputError(
            f"--clusters is {clusters}, and there are {distinct:,} distinct lapses. "
            "Give at least 2, and no more than that."
        )
    values = lapsed.to_numpy()
    labels = KMeans(clusters, n_init=10, random_state=seed).fit_predict(scale(values))
    sizes = np.bincount(labels)
    centres = np.column_stack([np.bincount(labels, each) / sizes for each in values.T])
    order = np.argsort(centres[:, 0], kind="stable")
    table = pl.DataFrame(
        {"cluster": np.arange(1, clusters + 1), "lapses": sizes[order]}
        | {f"mean_{name}": centres[order, at] for at, name in enumerate(lapsed.columns)}
    )
    if lapsed.columns[0] != "premium":
        return table
    cuts = (centres[order[1:], 0] + centres[order[:-1], 0]) / 2
    hit = order[np.searchsorted(cuts, values[:, 0], "right")] == labels
    return table.with_columns(
        premium_from=np.r_[0.0, cuts], hit_ratio=(np.bincount(labels, hit) / sizes)[order]
    )
