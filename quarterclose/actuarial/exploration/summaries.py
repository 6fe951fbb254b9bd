"""Summary statistics, distributions and correlations. Blanks are left out of each."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats

BINS, TAIL = 30, 0.005


def number_summary(numbers: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(
        [
            {
                "column": each.name,
                "blank": each.null_count(),
                "mean": each.mean(),
                "std_dev": each.std(),
                "minimum": each.min(),
                "lower_quartile": each.quantile(0.25, "linear"),
                "median": each.median(),
                "upper_quartile": each.quantile(0.75, "linear"),
                "maximum": each.max(),
                "skewness": each.skew(),
            }
            for each in numbers.iter_columns()
        ]
    )


def level_counts(values: pl.Series) -> pl.DataFrame:
    """Each `level` and its `count`, commonest first."""
    counts = values.drop_nulls().alias("level").value_counts()
    return counts.sort("count", "level", descending=[True, False])


def category_summary(categories: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for each in categories.iter_columns():
        counts = level_counts(each)
        level, count = counts.row(0)
        rows.append((each.name, each.null_count(), counts.height, level, count))
    return pl.DataFrame(rows, ["column", "blank", "levels", "commonest", "its_rows"], orient="row")


def histogram(values: pl.Series) -> tuple[Floats, Floats, dict[str, int]]:
    """Bin edges, counts, and how many values are left out as `nil` or `far` in a tail.

    Claim costs are mostly nil and have a long tail; either would flatten the rest.
    """
    known = values.drop_nulls().to_numpy()
    whole = bool((known == known.round()).all())
    left_out = {"nil": 0, "far": 0}
    if (known == 0).mean() > 0.5 and len(np.unique(known)) > BINS:
        left_out["nil"], known = int((known == 0).sum()), known[known != 0]
    low, high = np.quantile(known, [TAIL, 1 - TAIL], method="nearest")
    if np.ptp(known) > 2 * (high - low) > 0 and len(np.unique(known)) > BINS:
        inside = (known >= low) & (known <= high)
        left_out["far"], known = int((~inside).sum()), known[inside]
    if whole:
        # Each bin holds as many whole numbers as the next, or the bars would be a comb.
        width = np.ceil((np.ptp(known) + 1) / BINS)
        edges = known.min() - 0.5 + width * np.arange(np.ptp(known) // width + 2)
    else:
        edges = np.histogram_bin_edges(known, BINS)
    return edges, np.histogram(known, edges)[0].astype(float), left_out


def correlations(numbers: pl.DataFrame) -> Floats:
    """Pearson's, each over the rows that have both values."""
    columns = [pl.nth(at) for at in range(numbers.width)]
    rows = [
        numbers.select(pl.corr(one, other).alias(str(at)) for at, other in enumerate(columns)).row(
            0
        )
        for one in columns
    ]
    return np.array(rows, float)
