"""What a triangles file's premium means for an origin that is not over."""

from typing import Literal

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.triangles.grain import earned_shares
from quarterclose.actuarial.triangles.triangle import Triangle, latest_lag

PremiumBasis = Literal["earned", "whole_period"]
ORIGIN = ["segment", "origin_month"]
PREMIUM = pl.col("premium")
# Growth on the origin before that needs the claims to bear it out, and that even they cannot.
LEAP, GREAT_LEAP = 1.25, 3.0


def with_premium_age(cells: pl.DataFrame) -> pl.DataFrame:
    """Add `premium_age`, the origin's age in months when each row's premium was stated.

    A figure that is repeated along an origin's rows dates from the last of them.
    """
    stated = pl.col("age").max()
    changes = PREMIUM.drop_nulls().n_unique() > 1
    return cells.with_columns(
        premium_age=pl.when(changes.over(ORIGIN))
        .then(stated.over(*ORIGIN, "premium"))
        .otherwise(stated.over(ORIGIN))
    )


def with_earned_premium(
    cells: pl.DataFrame, profile: Floats, stated_as: PremiumBasis | None
) -> tuple[pl.DataFrame, list[str]]:
    """One segment's cells, with each origin's premium as earned by its latest cell; and warnings.

    A figure is what was earned by its `premium_age`, unless it is `stated_as` the whole period's
    or, with nothing stated, it is plainly that.
    """
    origins = (
        cells.sort("origin_month", "lag")
        .group_by("origin_month", "origin", maintain_order=True)
        .agg(
            pl.col("premium", "premium_age").filter(PREMIUM.is_not_null()).last(),
            pl.col("age").max(),
            # A figure that has grown along the origin's rows is not the whole period's.
            grown=PREMIUM.drop_nulls().n_unique() > 1,
        )
    )
    premium = origins["premium"].to_numpy()
    now, then = (
        earned_shares(profile, origins[age].fill_null(len(profile)).to_numpy())
        for age in ("age", "premium_age")
    )
    unfinished = (now < 1) & (premium > 0)
    warnings: list[str] = []
    if not unfinished.any():
        return cells.drop("premium_age"), warnings
    row = int(np.flatnonzero(unfinished)[-1])
    if stated_as is None and not origins["grown"][row] and _is_whole(cells, premium, then, row):
        stated_as = "whole_period"
        warnings.append(
            f"Origin {origins['origin'][row]} is not over, yet its premium is the size of a whole "
            'period\'s, and is taken as that. Confirm it with reserving.premium = "whole_period", '
            'or set "earned" if it is what has been earned so far.'
        )
    share = now if stated_as == "whole_period" else divide(now, then, 1.0)
    rows = origins.with_columns(earned=PREMIUM * share).filter(unfinished)
    earned = pl.col("origin_month").replace_strict(
        rows["origin_month"], rows["earned"], default=PREMIUM
    )
    return cells.with_columns(premium=earned).drop("premium_age"), warnings


def _is_whole(cells: pl.DataFrame, premium: Floats, shares: Floats, row: int) -> bool:
    """Whether, taken as earned, the premium would be a leap that the claims do not show."""
    over = np.flatnonzero((shares[:row] == 1) & (premium[:row] > 0))
    if not over.size or shares[row] == 1:
        return False
    as_whole = premium[row] / premium[over[-1]]
    as_earned = as_whole / shares[row]
    triangle = Triangle.from_cells(cells)
    amounts = np.fmax(triangle.paid, triangle.incurred)
    now, before = amounts[[row, over[-1]], latest_lag(amounts)[row]]
    # Early claims are noisy, so they count for no more than their direction.
    claims_rose = before > 0 and now / before > np.sqrt(as_whole * as_earned)
    nearer = abs(np.log(as_whole)) < abs(np.log(as_earned))
    return bool(as_earned > LEAP and nearer and not (claims_rose and as_earned < GREAT_LEAP))
